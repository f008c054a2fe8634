"""Random tables in random dialects read back equal, and damage raises only our own errors."""

import contextlib
import csv
import gzip
import io
import random

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import epiweave as ew
from epiweave.reading import align_graph, describe

LABELS = ["01", "02", "NA", "1e3", "Zürich", "São Paulo", "Korea, South", "Valle d'Aosta", "東京"]
LABELS += ['The "Cape"', "a;b", "=1+1", "Region 7", "8336", "X", "Provence-Alpes"]
DATES = ["%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%y", "%d %b %Y", "%Y%m%d", "%Y-%m-%dT18:00:00"]
HEADERS = [("date", "region", "value"), ("DATUM", "KREIS", "ANZAHL"), ("päivä", "alue", "määrä")]


def random_table(rng):
    times = pd.date_range(
        pd.Timestamp("2019-01-01") + pd.Timedelta(days=rng.randrange(2000)),
        periods=rng.randint(14, 30),
        freq=rng.choice(["D", "7D"]),
    )
    nodes = rng.sample(LABELS, rng.randint(2, 6))
    scale = rng.choice([1, 1, 4])
    values = [[rng.randrange(rng.choice([50, 900, 90_000])) / scale for _ in nodes] for _ in times]
    table = pd.DataFrame(values, times, nodes)
    for _ in range(rng.randrange(4)):
        table.iloc[rng.randrange(len(times)), rng.randrange(len(nodes))] = np.nan
    return table


def random_rows(rng, table):
    decimal, thousands = rng.choice([(".", ""), (".", ","), (",", ""), (",", "."), (",", "\xa0")])
    marks = str.maketrans({",": thousands, ".": decimal})
    missing = rng.choice(["", "NA", "n/a", "-", "<5"])
    cells = table.map(lambda v: missing if np.isnan(v) else f"{v:,.10g}".translate(marks))
    cells.index = table.index.strftime(rng.choice(DATES))
    time, node, value = rng.choice(HEADERS)
    layout = rng.choice(["long", "wide", "by row"])
    if layout == "long":
        order = rng.sample(range(3), 3)
        rows = [(time, node, value), *((t, n, cells.loc[t, n]) for t in cells.index for n in cells)]
        rows = [[row[k] for k in order] for row in rows]
    else:
        cells, corner = (cells, time) if layout == "wide" else (cells.T, node)
        rows = [[corner, *cells.columns], *map(list, cells.itertuples())]
    return [rows[0], *rng.sample(rows[1:], len(rows) - 1)]


def random_bytes(rng, rows):
    rows = [*rng.choice([[], [["Weekly report"], []], [["Cases by region, provisional"]]]), *rows]
    rows.insert(rng.randint(1, len(rows)), rng.choice([[], [""] * len(rows[-1])]))
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=rng.choice(",;\t|"),
        quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        lineterminator=rng.choice(["\n", "\r\n"]),
    ).writerows(rows)
    content = text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))
    return gzip.compress(content) if rng.random() < 0.2 else content


def damaged(rng, content):
    content = bytearray(content)
    for _ in range(rng.randint(1, 4)):
        start = rng.randrange(len(content) + 1)
        junk = rng.choice([b"", rng.randbytes(2), b'"', b"\n", b",", b"\0", b"9999", b"-", b"e9"])
        content[start : start + rng.choice([0, 1, 5, 10_000])] = junk
    return bytes(content)


@pytest.mark.parametrize("seed", range(150))
def test_random_tables_in_random_dialects_read_back_equal(read, same, seed):
    rng = random.Random(seed)
    table = random_table(rng)
    observations = read(random_bytes(rng, random_rows(rng, table)))
    assert set(observations.nodes) == set(table.columns)
    same(observations, table[list(observations.nodes)])


@pytest.mark.filterwarnings("ignore::epiweave.EpiweaveWarning", "error::RuntimeWarning")
@pytest.mark.parametrize("seed", range(8))
def test_damaged_bytes_raise_only_our_own_errors(save, cases, long, seed):
    rng = random.Random(seed)
    observed = ew.read(cases)
    graph = nx.path_graph(cases.columns)
    sheet, array = io.BytesIO(), io.BytesIO()
    long.to_excel(sheet, index=False)
    np.save(array, cases.to_numpy())
    data = [random_bytes(rng, random_rows(rng, random_table(rng))) for _ in range(4)]
    data += [sheet.getvalue(), array.getvalue(), long.to_parquet(), b"1 2 3\n4 5 9\n7 8 8\n"]
    people = "region,pop\nBern,1000000\nGenève,500000\nZürich,1500000\n"
    graphs = [nx.to_pandas_edgelist(graph).to_csv(), nx.to_pandas_adjacency(graph).to_csv()]
    graphs += ["\n".join(nx.generate_graphml(graph))]
    uses = [(content, lambda path: describe(ew.read(path))) for content in data]
    uses += [(people.encode(), lambda path: ew.read(cases, population=path))]
    uses += [(text.encode(), lambda path: align_graph(path, observed)) for text in graphs]
    for content, use in uses:
        assert use(save(content)) is not None
        for _ in range(5):
            with contextlib.suppress(ew.InputError):
                use(save(damaged(rng, content), "damaged"))

"""JSON, the frames of other libraries, and folders of Parquet parts."""

import gzip
import json

import pandas as pd
import pyarrow as pa
import pytest

import epiweave as ew


@pytest.fixture
def records(table):
    return table.astype(str).to_dict("records")  # portals serve numbers as strings


@pytest.mark.parametrize(
    "wrap",
    [
        json.dumps,
        lambda rows: json.dumps(rows, indent=2),
        lambda rows: "\r\n".join(map(json.dumps, rows)) + "\n\n",
        lambda rows: json.dumps({"meta": {"updated": "2024"}, "data": rows}),
        lambda rows: json.dumps({"result": {"fields": [{"id": "a"}] * 30, "records": rows}}),
        lambda rows: json.dumps({"features": [{"attributes": row} for row in rows]}),
        lambda rows: json.dumps([list(rows[0]), *(list(row.values()) for row in rows)]),
        lambda rows: json.dumps({name: [row[name] for row in rows] for name in rows[0]}),
    ],
)
def test_json_as_portals_serve_it(read, records, cases, same, wrap):
    same(read(wrap(records).encode()), cases)
    same(read(gzip.compress(wrap(records).encode("utf-16"))), cases)


@pytest.mark.parametrize("orient", ["records", "split", "columns", "table"])
def test_json_as_pandas_writes_it(read, table, cases, same, orient):
    same(read(table.to_json(orient=orient, date_format="iso").encode()), cases)


def test_json_numbers_nulls_and_absent_keys(read, columns):
    text = b'[{"t": 0, "01": 1.234, "B": null}, {"t": 1, "B": 2}, {"B": NaN, "01": "7", "t": 2}]'
    assert columns(read(text)) == {"01": [1.234, None, 7], "B": [None, 2, None]}


def test_one_of_several_lists_is_chosen(read, refused, records, cases, same):
    content = json.dumps({"flu": records, "rsv": records[:-1]}).encode()
    assert "'flu', 'rsv'. Choose one with --sheet" in refused(content)
    same(read(content, sheet="flu"), cases)


def test_one_page_of_many_gets_a_warning(read, records):
    with pytest.warns(ew.EpiweaveWarning, match="one page"):
        read(json.dumps({"total": 500, "records": records}).encode())


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b'[{"t": 0, "A": 1},\n{"t": 1, "A', "cut short in line 2"),
        (b'{"error": true, "message": "No such table"}', "No such table"),
        (b'{"data": []}', "no rows"),
        (b'[{"t": 0, "A": 1}, 5]', "Row 2"),
        (b'[{"t": 0, "A": 1, "A": 2}]', "'A' twice"),
        (b"[" * 100_000, "nested too deeply"),
    ],
    ids=range(6),
)
def test_unusable_json(refused, content, cause):
    assert cause in refused(content)


def test_arrow_and_polars_give_what_pandas_gives(table, cases, same):
    arrow = pa.Table.from_pandas(table)
    same(ew.read(arrow), cases)
    same(ew.read(arrow.to_batches()[0]), cases)
    pl = pytest.importorskip("polars")
    frame = pl.from_arrow(arrow).with_columns(pl.col("date").cast(pl.Date))
    for source in (frame, frame.lazy(), frame.cast({pl.String: pl.Categorical})):
        same(ew.read(source), cases)
    population = pl.DataFrame({"region": list(cases), "population": [10**5, 10**6, 10**4]})
    assert ew.read([frame, frame], population=population).population.tolist() == [1e5, 1e6, 1e4]


def test_a_folder_of_parquet_parts(tmp_path, long, cases, same):
    codes = dict(zip(cases, ["01", "02", "A/B"], strict=True))
    long.replace(codes).to_parquet(tmp_path / "by-region", partition_cols=["region"])
    (tmp_path / "by-region" / "_SUCCESS").touch()
    same(ew.read(tmp_path / "by-region"), cases.rename(columns=codes))
    (folder := tmp_path / "parts").mkdir()
    cases[:2].to_parquet(folder / "part-0.parquet")
    cases[2:].to_parquet(folder / "part-1.parquet")
    same(ew.read(folder), cases)
    pd.DataFrame({"Bern": [1]}).to_parquet(folder / "part-2.parquet")
    with pytest.raises(ew.InputError, match=r"part-2\.parquet: It differs"):
        ew.read(folder)


@pytest.mark.parametrize("option", [{"sheet": 1}, {"population_column": "n"}])
def test_an_option_that_cannot_apply_is_refused(refused, cases, option):
    assert "--" + next(iter(option)).replace("_", "-") in refused(cases.to_csv(), **option)


def test_regions_that_hold_their_days(read, cases, same):
    regions = [
        {"region": name, "days": [{"date": str(day), "cases": n} for day, n in column.items()]}
        for name, column in cases.items()
    ]
    same(read(f"```json\n{json.dumps(regions)}\n```".encode()), cases)

"""Damage files of every format at random: each must give a result or an InputError, and soon.

python benchmarks/reading_fuzz.py [SECONDS [FIRST_SEED]]

A case depends on its seed alone, so `reading_fuzz.py 0 SEED` repeats one. Workbooks
and shapefiles are damaged inside their archive. Paged replies come from a server on this machine.
"""

import contextlib
import csv
import functools
import gzip
import io
import json
import os
import random
import sys
import tempfile
import threading
import time
import traceback
import warnings
import zipfile
from collections import Counter
from http.server import BaseHTTPRequestHandler, HTTPServer
from itertools import count
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np
import pandas as pd
import pyogrio.raw
import shapely

import epiweave as ew
from epiweave.data import past_total
from epiweave.reading import align_graph, describe, read_imported, read_places, revisions_of

SLOW = 5  # CPU seconds, for a file of a few kB
REGIONS = ["AR", "01", "Zürich", "ID", "Total"]
DATES = ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%y", "%Y%m%d", "%G-W%V", "%d %b %Y", "%Y-%m-%dT12:00"]
CELLS = ["", "NA", "<5", "-99", "0", "1", "-3", "0.5", "1,5", "1.234", "1e308", "1e-320", "9" * 25]
CELLS += ["2024", "53", "45297", "20240106", "2024-02-30", "0001-01-01", "9999-12-31", "2023/24"]
CELLS += ["23-Apr", "2024-W53", "5%", "x", "#", '"', "٣", "²", "date", "year", "week", "season"]
CELLS += ["region", "code", "cases", "age", "run", "as_of", "id", "population", "lat", "total"]
CELLS += ["delay", "report_date", "imported", "local", "rate", "0-4", "60+", "all", "SE", "2024-Q1"]
CELLS += ["2024-01-01/2024-12-31", "start", "end", "-", "delay_1"]
JUNK = [b"", b'"', b"\n", b",", b"\0", b"9999", b"-", b"e9", b"{", b"]", b"null", b"\\ud800", b"<"]
OPTIONS = {
    "kind": ["cumulative", "incidence"],
    "count_rows": [True],
    "omits_zeros": [True],
    "unit": ["count", "rate"],
    "step": ["day", "week", "2 weeks", "month", "6 hours"],
    "time": ["1", "2", "1,2"],
    "node": ["1", "2"],
    "value": ["2", "3"],
    "outbreak": ["1", "2", "4"],
    "columns": ["1", "2,3"],
    "drop_columns": ["1", "3", "1,2,3"],
    "where": [{"2!": "AR"}, {"2": ["AR", "Total"]}, {"4": "latest"}, {"1": "latest"}],
    "population": [10**6],
    "weeks": ["mmwr"],
    "decimal": [","],
    "sum_over": ["2", "4", "3,4"],
    "imported": ["3", "4"],
    "resample": ["week", "2 weeks", "month", "day"],
    "blanks": ["zero"],
    "date_format": ["%G-W%V", "%Y-W%U"],
}
ODS = (
    '<o:document-content xmlns:o="urn:oasis:names:tc:opendocument:xmlns:office:1.0" '
    'xmlns:t="urn:oasis:names:tc:opendocument:xmlns:table:1.0">'
    '<t:table t:name="A">{}</t:table></o:document-content>'
)
RING = [[0, 0], [2, 0], [2, 2], [0, 0]]
PROJECTIONS = ["EPSG:4326", "EPSG:3857", "EPSG:25832"]
KNOWN = ew.read(pd.DataFrame(5, pd.date_range("2024-01-06", periods=9, freq="7D"), REGIONS[:3]))


def cases_rows(rng):
    dates = pd.date_range("2024-01-06", periods=rng.randint(2, 14), freq=rng.choice(["D", "7D"]))
    times = rng.choice(
        [
            list(dates.strftime(rng.choice(DATES))),
            list(dates.strftime(DATES[0])),
            list(range(len(dates))),
            sorted(round(rng.uniform(0, 9), 2) for _ in dates),
        ]
    )
    counts = np.array([[rng.randrange(rng.choice([2, 900])) for _ in range(4)] for _ in times])
    counts = counts.cumsum(axis=0) if rng.random() < 0.3 else counts
    counts = np.column_stack([counts, counts.sum(axis=1)]).tolist()
    wide = [["date", *REGIONS], *([t, *row] for t, row in zip(times, counts, strict=True))]
    long = [[t, *cell] for t, *row in wide[1:] for cell in zip(REGIONS, row, strict=True)]
    weeks = [["2023/24", (48 + k) % 52 + 1, *row] for k, row in enumerate(counts)]
    late = [[*row[:2], row[2] // 3**k, k] for row in long for k in range(3)]
    ends = list(dates.strftime(DATES[0]))
    spans = zip((dates - (dates[1] - dates[0])).strftime(DATES[0]), ends, counts, strict=True)
    spans = [[first, last, *row] for first, last, row in spans]
    return rng.choice(
        [
            wide,
            [["date", "region", "cases", rng.choice(["delay", "age", "imported"])], *late],
            [["date", "region", "d0", "delay_0", "delay_1"], *([*x, x[2], 1] for x in long)],
            [["onset", "district", "report_date"], *([*x[:2], rng.choice(ends)] for x in long)],
            [["start", "end", *REGIONS], *spans],
            [["period", *REGIONS], *([f"{a}/{b}", *row] for a, b, *row in spans)],
            [list(row) for row in zip(["region", *REGIONS], *wide[1:], strict=True)],
            [["date", "region", "cases"], *long],
            [["onset", "district", "age"], *map(list, rng.choices(long, k=40))],
            [["season", "week", *REGIONS], *weeks],
            [["date", "region", "cases", "as_of"]]
            + [[*row, day] for day in ("2024-05-01", "2024-05-08") for row in long],
        ]
    )


def with_damaged_cells(rng, rows):
    for _ in range(rng.choice([0, 0, 1, 1, 2, 4])):
        row, column = rng.choice(rows), rng.randrange(len(rows[0]))
        cell, action = rng.choice(CELLS), rng.random()
        for target in rows[1:] if action < 0.15 else [rows[0]] if action < 0.4 else [row]:
            target[column] = cell
        if action > 0.9:
            rows.insert(rng.randrange(len(rows)), list(row))
    return rows


def with_damaged_bytes(rng, content):
    content = bytearray(content)
    for _ in range(rng.choice([0, 0, 0, 0, 1, 3])):
        start = rng.randrange(len(content) + 1)
        junk = rng.choice([*JUNK, rng.randbytes(2)])
        content[start : start + rng.choice([0, 1, 1, 5, 10_000])] = junk
    return bytes(content)


def as_text(rng, rows):
    csv.writer(text := io.StringIO(), delimiter=rng.choice(",,;\t| ")).writerows(rows)
    content = text.getvalue().encode(rng.choice(["utf-8", "utf-8", "utf-16", "cp1252"]), "replace")
    return with_damaged_bytes(
        rng, gzip.compress(content, mtime=0) if rng.random() < 0.1 else content
    )


def as_json(rng, rows):
    records = [dict(zip(map(str, rows[0]), row, strict=True)) for row in rows[1:]]
    split = {"columns": rows[0], "data": rows[1:]}
    documents = rng.choice([[records], records, [{"result": {"rows": records}}], [rows], [split]])
    return with_damaged_bytes(rng, "\n".join(map(json.dumps, documents)).encode())


def archived(parts):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return content.getvalue()


def as_xlsx(rng, rows):
    pd.DataFrame(rows).to_excel(content := io.BytesIO(), header=False, index=False)
    with zipfile.ZipFile(content) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    name = "xl/worksheets/sheet1.xml"
    far = rng.choice([b"B2", b"XFD1048576", b"A99999", b"ZZZ2", b"A0", b"7"])
    merge = b'</sheetData><mergeCells><mergeCell ref="A2:%s"/></mergeCells>' % rng.choice(
        [b"A3", far]
    )
    sheet = parts[name].replace(b'"B2"', b'"%s"' % far).replace(b"</sheetData>", merge)
    return archived(parts | {name: with_damaged_bytes(rng, sheet)})


def as_ods(rng, rows):
    def repeats(what):
        number = rng.choice([2, 1000, 10**6, 10**12, -1]) if rng.random() < 0.005 else 1
        return f't:number-{what}="{number}"'

    def cell(value):
        stored = "string-value" if isinstance(value, str) else "value"
        attributes = f"{repeats('columns-repeated')} {repeats('rows-spanned')}"
        return f"<t:table-cell o:{stored}={quoteattr(str(value))} {attributes}/>"

    body = (
        f"<t:table-row {repeats('rows-repeated')}>{''.join(map(cell, row))}</t:table-row>"
        for row in rows
    )
    return archived({"content.xml": with_damaged_bytes(rng, ODS.format("".join(body)).encode())})


def with_damaged_json(rng, part):
    """Replace a value here and there, so that the document still parses."""
    if rng.random() < 0.01:
        return rng.choice([None, "x", -1, 0.5, 1e308, 10**30, True, [], {}, [part], [[[part]]]])
    if isinstance(part, dict):
        return {key: with_damaged_json(rng, value) for key, value in part.items()}
    return [with_damaged_json(rng, one) for one in part] if isinstance(part, list) else part


def as_damaged_json(rng, document):
    return with_damaged_bytes(rng, json.dumps(with_damaged_json(rng, document)).encode())


def geojson(rng):
    shapes = [("Point", [1, 2]), ("Polygon", [RING]), ("MultiPolygon", [[RING, RING], []])]
    features = [
        {
            "id": rng.choice([label, k]),
            "properties": {"code": rng.choice([label, label, *CELLS[:9]])},
            "geometry": {"type": kind, "coordinates": coordinates},
        }
        for k, (label, (kind, coordinates)) in enumerate(zip(REGIONS, shapes, strict=False))
    ]
    crs = {"properties": {"name": rng.choice(["EPSG:3857", "CRS84", "CRS84", "EPSG:5703", "x"])}}
    return as_damaged_json(rng, {"type": "FeatureCollection", "features": features, "crs": crs})


def topojson(rng):
    arcs = [[0], [0], [0], [-1], [0, 0], [7], []]
    shapes = [{"type": "Polygon", "id": x, "arcs": [rng.choice(arcs)]} for x in REGIONS[:2]]
    objects = {"a": {"type": "GeometryCollection", "geometries": shapes}}
    scaled = rng.choice([{}, {"transform": {"scale": [0.5, 2], "translate": [7, 46]}}])
    return as_damaged_json(rng, {"type": "Topology", "objects": objects, "arcs": [RING]} | scaled)


@functools.cache
def map_files(name, projection):
    """Return the files in which GDAL writes three regions."""
    shapes = shapely.to_wkb([shapely.Polygon(np.add(RING, 3 * k)) for k in range(3)])
    columns = [np.array(REGIONS[:3], object), np.arange(3)]
    with tempfile.TemporaryDirectory() as folder:
        facts = {"geometry_type": "Polygon", "crs": projection}
        pyogrio.raw.write(f"{folder}/{name}", shapes, columns, ["code", "n"], **facts)
        return {path.name: path.read_bytes() for path in sorted(Path(folder).iterdir())}


def with_changed_bytes(rng, content):
    """Damage a binary file in place, so that its offsets still hold."""
    content = bytearray(content)
    used = np.flatnonzero(content)
    for _ in range(rng.choice([0, 0, 1, 3, 9])):
        content[rng.choice(used)] = rng.choice([0, 127, 255, rng.randrange(256)])
    return with_damaged_bytes(rng, content)


def shapefile(rng):
    files = dict(map_files("map.shp", rng.choice(PROJECTIONS)))
    name = rng.choice(list(files))
    files[name] = with_changed_bytes(rng, files[name])
    return archived({x: part for x, part in files.items() if rng.random() < 0.98})


def geopackage(rng):
    return with_changed_bytes(rng, map_files("map.gpkg", rng.choice(PROJECTIONS))["map.gpkg"])


def pages(rng):
    """Return the (headers, content) of each page of a reply. Links stay on the server."""
    header, *rows = with_damaged_cells(rng, cases_rows(rng))
    parts, replies = [rows[:5], rows[5:10], rows[10:]], []
    write = rng.choice([as_text, as_json, None, None])
    key = rng.choice(["next", "@odata.nextLink", "next_cursor", "total", "exceededTransferLimit"])
    style, charset = rng.random(), rng.choice(["utf-8", "latin1", "utf-16", "x", "hex", "idna"])
    for number, part in enumerate(parts, 1):
        link = rng.choice([f"/{number}"] * 6 + ["?page=2", "/[", "", 99, True])
        headers = {"Content-Type": f"text/plain; charset={charset}"}
        more = number < len(parts) or rng.random() < 0.1
        if write:
            signs = [{"Link": f'<{link}>; rel="next"'}] * 3 + [{"X-SODA2-Fields": "[]"}]
            signs += [{"X-Total-Count": link}, {"Content-Range": f"0-4/{link}"}]
            headers |= random.Random(style).choice(signs) if more else {}
            content = write(random.Random(style), [header, *part])
        else:
            records = [dict(zip(map(str, header), row, strict=True)) for row in part]
            content = as_damaged_json(rng, {"value": records} | ({key: link} if more else {}))
        replies.append((headers, content))
    return replies


class Portal(BaseHTTPRequestHandler):
    """Answer each request with the next of the server's replies, and then with the last."""

    def do_GET(self):
        replies = self.server.replies
        headers, content = replies.pop(0) if len(replies) > 1 else replies[0]
        self.send_response(200)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, *_):
        pass


@functools.cache
def portal():
    os.environ["no_proxy"] = "*"
    server = HTTPServer(("127.0.0.1", 0), Portal)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    return server


def read_pages(replies):
    portal().replies = replies
    return ew.read(f"http://127.0.0.1:{portal().server_port}/rows?$limit=5&$order=date")


def read_cases(rng, path, options):
    if "join" in options:  # with itself, or with another table
        header, *rows = cases_rows(rng)
        path = [path, rng.choice([path, pd.DataFrame(rows, columns=header)])]
    observations = ew.read(path, **options)
    describe(observations), past_total(observations), read_imported(None, observations)
    look_back(revisions_of(observations, None))


def look_back(revisions):
    if revisions is not None:
        revisions.known_on(revisions.days[-1]), revisions.editions(revisions.days[-3:], 5)
        return revisions.samples
    return None


def make_case(seed):
    """Return a name, the content of a file, and what to do with its path."""
    rng = random.Random(seed)
    write = rng.choices([as_text, as_json, as_xlsx, as_ods], [10, 5, 1, 2])[0]
    places = [["region", "population", "lat", "lon"], *([x, 900, 46.5, 7.25] for x in REGIONS)]
    links = [["source", "target", "weight"], ["AR", "01", 1], ["01", "Zürich", 0.5]]
    options = {
        name: rng.choice(OPTIONS[name]) for name in rng.sample(list(OPTIONS), rng.randrange(3))
    }
    options |= {"join": True} if rng.random() < 0.1 else {}
    uses = [
        (cases_rows(rng), lambda path: read_cases(rng, path, options)),
        (cases_rows(rng), lambda path: look_back(revisions_of(KNOWN, path))),
        (places, lambda path: ew.read(KNOWN, population=path)),
        (places, lambda path: read_places(path, KNOWN)),
        (links, lambda path: align_graph(path, KNOWN)),
        (cases_rows(rng), lambda path: read_imported(path, KNOWN)),
        (cases_rows(rng), lambda path: ew.read(KNOWN, population=path)),
    ]
    rows, use = rng.choices(uses, [20, 4, 1, 1, 1, 2, 1])[0]
    if rng.random() < 0.12:
        return "pages", b"", lambda _: read_pages(pages(rng))
    if rng.random() < 0.15:
        draw = rng.choice([geojson, topojson, shapefile, geopackage])
        return draw.__name__, draw(rng), uses[3][1]
    return write.__name__.removeprefix("as_"), write(rng, with_damaged_cells(rng, rows)), use


def outcome(use, path):
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # NumPy's warnings are faults too
        warnings.simplefilter("ignore", ew.EpiweaveWarning)
        with contextlib.suppress(ew.InputError):
            use(path)
            return "read"
    return "refused"


def attempts(seeds):
    """Yield each case's result: "read", "refused" or "FAULT". Print each new kind of fault."""
    seen = set()
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "file"
        for seed in seeds:
            name, content, use = make_case(seed)
            path.write_bytes(content)
            start = time.process_time()
            try:
                result = outcome(use, path)
            except Exception as error:
                result, frames = "FAULT", traceback.extract_tb(error.__traceback__)
                frame = [f for f in frames if "epiweave" in f.filename][-1]
                if (place := f"{Path(frame.filename).name}:{frame.lineno}") not in seen:
                    seen.add(place)
                    print(f"seed {seed}, {name}, {place}: {error!r:.200}", flush=True)
            if time.process_time() - start > SLOW:
                result = "FAULT"
                print(f"seed {seed}, {name}: slow", flush=True)
            yield result


def main(seconds=600, first_seed=0):
    tally, end = Counter(), time.monotonic() + seconds
    for result in attempts(count(first_seed)):
        tally[result] += 1
        if time.monotonic() >= end:
            break
    print(f"seeds {first_seed} to {first_seed + tally.total() - 1}: {dict(tally)}")
    return tally["FAULT"] > 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))

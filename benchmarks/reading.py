"""Time and memory of `ew.read` on large files, and what it makes of damaged ones.

python benchmarks/reading.py [files] [growth] [damaged]
"""

import tempfile
import time
import zipfile
from collections import Counter
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
from _common import isolated, print_table, run_parts, timed, with_range

import epiweave as ew

DAYS = 1000
OPEN_DOCUMENT = "urn:oasis:names:tc:opendocument:xmlns:"


def table(regions):
    rng = np.random.default_rng(0)
    level = rng.lognormal(3, 1, regions) * (2 + np.sin(np.arange(DAYS) / 58))[:, None]
    days = pd.date_range("2020-01-01", periods=DAYS, name="date")
    codes = pd.Index([f"{k:05}" for k in range(regions)], name="location")
    return pd.DataFrame(rng.poisson(level), days, codes)


def write(counts, layout, path):
    if layout == "wide":
        return counts.to_csv(path)
    rows = counts.stack().rename("value").reset_index()
    rows["date"] = np.repeat(counts.index.strftime("%Y-%m-%d"), counts.shape[1])
    if layout == "long, shuffled":
        rows["name"] = "District " + rows["location"]
        rows["rate"] = rows["value"] / np.random.default_rng(1).uniform(1, 9, len(rows))
        rows = rows.sample(frac=1, random_state=0)
    return rows.to_csv(path, index=False)


def measure(source):
    """Read in a fresh process, so that the time includes loading the reader."""
    observations, seconds = timed(lambda: ew.read(source))
    return seconds, observations.outbreaks[0].values[:DAYS, :3000].copy()


def file_row(name, source, expected):
    (seconds, values), peak = isolated(measure, source)
    np.testing.assert_array_equal(values, expected)
    return {"file": name, "seconds": seconds, "GiB": peak}


def file_rows(folder):
    counts, path = table(3000), folder / "cases.csv"
    for layout in ("wide", "long", "long, shuffled"):
        write(counts, layout, path)
        yield file_row(f"{layout}, {path.stat().st_size / 1e6:.0f} MB", path, counts)
    for path in (folder / "cases.xlsx", folder / "cases.ods"):
        write_with_far_cell(table(20), path)
        yield file_row(f"{path.suffix[1:]}, far cell", path, table(20))
    paths = [folder / f"{k}.npy" for k in range(4)]
    for seed, path in enumerate(paths):
        np.save(path, np.random.default_rng(seed).random((300, 100_000)))
    size = sum(path.stat().st_size for path in paths) / 1e6
    yield file_row(f"npy, {size:.0f} MB", paths, np.load(paths[0], mmap_mode="r")[:, :3000])


def measure_growth(path, options):
    """Return the CPU seconds and the GiB that a file adds to a process with the reader loaded."""
    ew.read(path.with_stem("tiny"), **options)
    before = int(Path("/proc/self/status").read_text().split("VmRSS:")[1].split()[0]) / 2**20
    start = time.process_time()
    total = ew.read(path, **options).outbreaks[0].values.sum()
    return time.process_time() - start, before, total


def write_rows(count, form, path):
    """Write about `count` rows, and return the number of cases in them."""
    rng = np.random.default_rng(0)
    days = pd.date_range("2020-01-01", periods=min(count // 10, DAYS)).strftime("%Y-%m-%d")
    codes = [f"{k:05}" for k in range(count // len(days))]
    rows = pd.MultiIndex.from_product([days, codes], names=["date", "location"]).to_frame(False)
    if form == "line list":
        cases = rows.sample(frac=1, replace=True, random_state=0)
        cases.assign(age=rng.integers(0, 99, len(rows))).to_csv(path, index=False)
        return len(rows)
    rows["value"] = rng.poisson(50, len(rows))
    {
        "CSV": lambda: rows.to_csv(path, index=False),
        "JSON": lambda: rows.astype(str).to_json(path, orient="records"),
        "Parquet": lambda: rows.to_parquet(path),
        "xlsx": lambda: rows.to_excel(path, index=False),
    }[form]()
    return rows["value"].sum()


def growth_ratios(folder):
    """Yield for each format what ten times the rows cost in time and in memory."""
    sizes = {"CSV": 2e5, "line list": 2e5, "JSON": 1e5, "Parquet": 2e5, "xlsx": 2e4}
    for form, size in sizes.items():
        path, options = folder / "cases.xlsx", {"count_rows": form == "line list"}
        write_rows(100, form, path.with_stem("tiny"))
        costs = []
        for count in (int(size), int(10 * size)):
            cases = write_rows(count, form, path)
            (cpu, before, total), peak = isolated(measure_growth, path, options)
            costs.append((cpu, peak - before))
            np.testing.assert_equal(total, cases)
        yield np.divide(costs[1], costs[0])


def write_with_far_cell(counts, path):
    """Write a small table, and one cell that makes the sheet 49 million cells large."""
    rows = [["date", *counts], *([str(day.date()), *row] for day, *row in counts.itertuples())]
    if path.suffix == ".xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.active.cell(49_000, 1000, "x")
        return book.save(path)
    cell = '<t:table-cell o:string-value="{}"/>'.format
    body = "".join(f"<t:table-row>{''.join(map(cell, row))}</t:table-row>" for row in rows)
    gap = '<t:table-cell t:number-columns-repeated="999"/>'
    body += f'<t:table-row t:number-rows-repeated="48000">{gap}</t:table-row>'
    body += f"<t:table-row>{gap}{cell('x')}</t:table-row>"
    names = f'xmlns:o="{OPEN_DOCUMENT}office:1.0" xmlns:t="{OPEN_DOCUMENT}table:1.0"'
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("content.xml", f"<o:body {names}><t:table>{body}</t:table></o:body>")
    return None


def files():
    with tempfile.TemporaryDirectory() as scratch:
        print_table(list(file_rows(Path(scratch))))


def growth():
    with tempfile.TemporaryDirectory() as scratch:
        seconds, memory = np.transpose(list(growth_ratios(Path(scratch))))
    print_table([{"time": with_range(seconds, ".1f"), "memory": with_range(memory, ".1f")}])


def damaged():
    from reading_fuzz import attempts  # not above, where it would add to the memory measured

    tally = Counter(attempts(range(315_000, 320_000)))
    print_table([{name.lower(): f"{tally[name]:,}" for name in ("read", "refused", "FAULT")}])


if __name__ == "__main__":
    run_parts(files, growth, damaged)

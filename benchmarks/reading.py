"""Time and memory of `ew.read` on large files, and its overhead on arrays.

python benchmarks/reading.py [files] [arrays]
"""

import tempfile
import time
import timeit
from pathlib import Path

import numpy as np
import pandas as pd
from _common import isolated, print_table, run_parts, timed

import epiweave as ew

DAYS = 1000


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
    if layout == "long, with names and rates, shuffled":
        rows["name"] = "District " + rows["location"]
        rows["rate"] = rows["value"] / np.random.default_rng(1).uniform(1, 9, len(rows))
        rows = rows.sample(frac=1, random_state=0)
    return rows.to_csv(path, index=False)


def measure(source):
    """Read in a fresh process, so that the time includes loading the reader."""
    start = time.process_time()
    observations, seconds = timed(lambda: ew.read(source))
    cpu = time.process_time() - start
    return seconds, cpu, observations.outbreaks[0].values[:DAYS, :3000].copy()


def file_rows(folder):
    for layout, sizes in {
        "long": (300, 3000),
        "long, with names and rates, shuffled": (300, 3000),
        "wide": (3000,),
    }.items():
        for regions in sizes:
            counts, path = table(regions), folder / "cases.csv"
            write(counts, layout, path)
            (seconds, cpu, values), peak = isolated(measure, path)
            yield {
                "layout": layout,
                "regions x days": f"{regions:,} x {DAYS:,}",
                "MB": round(path.stat().st_size / 1e6),
                "seconds": round(seconds, 2),
                "CPU seconds": round(cpu, 2),
                "peak GiB": round(peak, 2),
                "equal": np.array_equal(values, counts),
            }


def array_rows(folder):
    values = np.random.default_rng(0).random((7000, 200))
    for name, data in {"array": values, "DataFrame": pd.DataFrame(values)}.items():
        seconds = min(timeit.repeat(lambda data=data: ew.read(data), number=1, repeat=50))
        yield {"source": f"{name}, 7,000 x 200", "milliseconds": 1e3 * seconds, "peak GiB": ""}
    paths = [folder / f"{k}.npy" for k in range(4)]
    for seed, path in enumerate(paths):
        np.save(path, np.random.default_rng(seed).random((300, 100_000)))
    (seconds, _, _), peak = isolated(measure, paths)
    source = "4 npy files, 300 x 100,000 (0.89 GiB)"
    yield {"source": source, "milliseconds": round(1e3 * seconds), "peak GiB": round(peak, 2)}


def files():
    with tempfile.TemporaryDirectory() as scratch:
        print_table(list(file_rows(Path(scratch))))


def arrays():
    with tempfile.TemporaryDirectory() as scratch:
        print_table(list(array_rows(Path(scratch))))


if __name__ == "__main__":
    run_parts(files, arrays)

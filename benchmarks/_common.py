"""What the benchmark scripts share: the public data, measuring and printing."""

import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

PUBLIC_DATA = Path(__file__).parents[2] / "shared" / "data"


def run_parts(*parts, on_request=()):
    """Run the parts that the command line names, or else all but those `on_request`."""
    known = {part.__name__.replace("_", "-"): part for part in (*parts, *on_request)}
    if not set(sys.argv[1:]) <= set(known):
        sys.exit(f"The parts are: {', '.join(known)}")
    for name in sys.argv[1:] or list(known)[: len(parts)]:
        print(f"### {name}\n")
        known[name]()


def timed(function, *args, **kwargs):
    """Return the result of a call and its wall-clock seconds."""
    start = time.perf_counter()
    result = function(*args, **kwargs)
    return result, time.perf_counter() - start


def isolated(function, *args):
    """Call a module-level function in a new process. Return its result and the peak GiB."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, function, *args).result()


def _with_peak(function, *args):
    result = function(*args)
    # Unlike ru_maxrss, Linux's VmHWM does not inherit the parent's peak.
    status = Path("/proc/self/status").read_text()
    return result, int(status.split("VmHWM:")[1].split()[0]) / 2**20


def sparse_precision(probability, truth):
    """Return the average precision over undirected pairs, without listing them all."""
    from scipy import sparse
    from sklearn.metrics import average_precision_score

    listed, nodes = sparse.triu(probability, 1).tocoo(), truth.shape[0]
    real = truth[listed.row, listed.col] > 0
    missed = truth.nnz // 2 - real.sum()
    # The pairs without a probability enter as two weighted rows.
    counts = [*[1] * len(real), missed, nodes * (nodes - 1) // 2 - len(real) - missed]
    return average_precision_score([*real, True, False], [*listed.data, 0, 0], sample_weight=counts)


def with_range(values, form=".2f"):
    """Write the mean with the lowest and highest value, or one number if they all read alike."""
    values = np.asarray(values, float)
    if not len(values := values[~np.isnan(values)]):
        return ""
    mean, low, high = (format(x, form) for x in (values.mean(), values.min(), values.max()))
    between = " to " if low[0] in "+-" else "–"
    return mean if low == high else f"{mean} ({low.rstrip('%')}{between}{high})"


def calibration(chance, real, edges=(0.1, 0.3, 0.5, 0.7, 0.9)):
    """Return the share of real links in each band of probability, and their count in the top."""
    chance, real = np.asarray(chance), np.asarray(real, bool)
    *bands, top = (real[np.digitize(chance, edges) == k + 1] for k in range(len(edges)))
    return {
        f"{low}–{high}": band.mean() if len(band) else np.nan
        for low, high, band in zip(edges, edges[1:], bands, strict=False)
    } | {f"{edges[-1]}–1": f"{top.sum():,}/{len(top):,}"}


def written(cell):
    if not isinstance(cell, float):
        return str(cell)
    if np.isnan(cell):
        return ""
    return format(cell, ".2f" if abs(cell) < 10 else ".1f" if abs(cell) < 100 else ",.0f")


def print_table(rows):
    """Print dictionaries with the same keys as a Markdown table."""
    print("| " + " | ".join(rows[0]) + " |")
    print("|" + "---|" * len(rows[0]))
    for row in rows:
        print("| " + " | ".join(map(written, row.values())) + " |")
    print(flush=True)

"""Reconstruction of large networks from memory-mapped outbreaks.

python benchmarks/scaling.py [svd] [growth]
"""

import tempfile
from pathlib import Path

import numpy as np
from _common import isolated, print_table, run_parts, timed, with_range

import epiweave as ew
from epiweave.evaluation._measures import link_error, rate_error

LARGE_SETTING = {"delta": 0.25, "samples": 300}


def reconstruct_files(paths, workers):
    ew.reconstruct(ew.simulate(ew.model.watts_strogatz(20, 4), samples=200))  # imports
    outbreaks = [np.load(path, mmap_mode="r") for path in paths]
    if workers:
        from distributed import Client, LocalCluster

        options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
        with LocalCluster(n_workers=workers, **options) as cluster, Client(cluster) as client:
            client.run(exec, "import epiweave.inference.exact._blocks")
            fit, seconds = timed(ew.reconstruct, outbreaks, scheduler=client)
    else:
        fit, seconds = timed(ew.reconstruct, outbreaks)
    return fit.adjacency, fit.beta, fit.delta, fit.verdict, seconds


def measure(graph, outbreaks, workers=0):
    """Write the outbreaks to disk, and reconstruct from them in a new process."""
    truth = ew.simulate(graph, outbreaks=outbreaks, **LARGE_SETTING)
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder) / f"{run.label}.npy" for run in truth.outbreaks]
        for path, run in zip(paths, truth.outbreaks, strict=True):
            np.save(path, run.values)
        (links, beta, delta, verdict, seconds), peak = isolated(reconstruct_files, paths, workers)
    return {
        "right": verdict == "exact" and not link_error(truth.adjacency, links),
        "rate error": max(rate_error(truth.beta, beta), rate_error(truth.delta, delta)),
        "seconds": seconds,
        "GiB": peak,
    }


def summary(runs):
    return {
        "exact and right": f"{sum(run['right'] for run in runs)}/{len(runs)}",
        "worst rate error": f"{max(run['rate error'] for run in runs):.1g}",
    }


def svd():
    runs = []
    for seed in range(3):
        truth = ew.simulate(ew.model.watts_strogatz(1000, 8, seed=seed), seed=seed)
        values = truth.outbreaks[0].values
        fit, seconds = isolated(warm_call, values)[0]
        if link_error(truth.adjacency, fit.adjacency):
            raise RuntimeError(f"The network of seed {seed} was not found.")
        baseline = min(timed(np.linalg.svd, values, full_matrices=False)[1] for _ in range(2))
        runs.append((seconds, baseline, seconds / baseline))
    names = ("fit, seconds", "SVD, seconds", "ratio")
    print_table([dict(zip(names, map(with_range, np.transpose(runs)), strict=True))])


def warm_call(values):
    ew.reconstruct(values[:50, :5], method="exact")  # imports
    return timed(ew.reconstruct, values)


def growth(sizes=(1000, 5000, 20_000, 100_000)):
    runs = {f"{size:,}": measure(ew.model.watts_strogatz(size, 8), 4) for size in sizes}
    graph = ew.model.watts_strogatz(sizes[2], 8)
    runs[f"{sizes[2]:,}, two Dask workers"] = measure(graph, 4, workers=2)
    runs[f"{sizes[1]:,}, BA 6, two outbreaks"] = measure(ew.model.barabasi_albert(sizes[1], 6), 2)
    print_table([{"nodes": k, "seconds": x["seconds"], "GiB": x["GiB"]} for k, x in runs.items()])
    print_table([summary(runs.values())])


if __name__ == "__main__":
    run_parts(svd, growth)

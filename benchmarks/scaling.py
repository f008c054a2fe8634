"""Reconstruction of large networks from memory-mapped outbreaks.

python benchmarks/scaling.py [svd] [growth] [hubs] [cluster]
python benchmarks/scaling.py huge     # 100,000 nodes; not part of the default run
"""

import tempfile
from pathlib import Path

import numpy as np
from _common import isolated, print_table, run_parts, timed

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


def measure(name, graph, outbreaks, workers=0, setting=LARGE_SETTING):
    """Write the outbreaks to disk, and reconstruct from them in a new process."""
    truth = ew.simulate(graph, outbreaks=outbreaks, **setting)
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder) / f"{run.label}.npy" for run in truth.outbreaks]
        for path, run in zip(paths, truth.outbreaks, strict=True):
            np.save(path, run.values)
        (links, beta, delta, verdict, seconds), peak = isolated(reconstruct_files, paths, workers)
    return {
        "graph": name,
        "nodes": graph.shape[0],
        "outbreaks": outbreaks,
        "verdict": verdict,
        "ε_A": link_error(truth.adjacency, links),
        "rate error": max(rate_error(truth.beta, beta), rate_error(truth.delta, delta)),
        "s": seconds,
        "peak GiB": peak,
    }


def svd():
    rows = []
    for seed in range(3):
        truth = ew.simulate(ew.model.watts_strogatz(1000, 8, seed=seed), seed=seed)
        values = truth.outbreaks[0].values
        (fit, seconds), peak = isolated(warm_call, values)
        baseline = min(timed(np.linalg.svd, values, full_matrices=False)[1] for _ in range(2))
        rows.append(
            {
                "seed": seed,
                "verdict": fit.verdict,
                "ε_A": link_error(truth.adjacency, fit.adjacency),
                "s": seconds,
                "peak GiB": peak,
                "one SVD, s": baseline,
                "ratio": seconds / baseline,
            }
        )
    print_table(rows)


def warm_call(values):
    ew.reconstruct(values[:50, :5], method="exact")  # imports
    return timed(ew.reconstruct, values)


def growth():
    sizes = [500, 1000, 2000, 5000, 10_000, 20_000]
    rows = [measure("WS 8", ew.model.watts_strogatz(size, 8), 4) for size in sizes]
    print_table(rows)
    exponent = np.polyfit(np.log(sizes), np.log([row["s"] for row in rows]), 1)[0]
    print(f"Growth exponent, by least squares on the logarithms: {exponent:.2f}\n")


def hubs():
    graphs = {f"BA {m}": ew.model.barabasi_albert(5000, m) for m in (1, 3, 6)}
    print_table(
        [
            measure(name, graph, outbreaks) | {"largest degree": int(graph.sum(axis=1).max())}
            for name, graph in graphs.items()
            for outbreaks in (4, 2)
        ]
    )


def cluster():
    graph = ew.model.watts_strogatz(20_000, 8)
    print_table([measure("WS 8, two Dask workers", graph, 4, workers=2)])


def huge():
    print_table([measure("WS 8", ew.model.watts_strogatz(100_000, 8), 4)])


if __name__ == "__main__":
    run_parts(svd, growth, hubs, cluster, on_request=[huge])

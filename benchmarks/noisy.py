"""Networks from noisy counts: accuracy, calibration, intervals, size and real data.

python benchmarks/noisy.py [accuracy] [settings] [real] [speed]; on request: [seasons] [large]
"""

import itertools
import warnings

import networkx as nx
import numpy as np
import pandas as pd
from _common import (
    PUBLIC_DATA,
    calibration,
    isolated,
    print_table,
    run_parts,
    sparse_precision,
    timed,
    with_range,
)
from scipy import sparse
from sklearn.linear_model import LassoCV
from sklearn.metrics import average_precision_score

import epiweave as ew

SEEDS = range(1000, 1006)  # used in tuning only the intervals of beta and the part `seasons`
NOISES = ("process", "survey")
GRAPHS = {
    "Watts-Strogatz": lambda nodes, seed: ew.model.watts_strogatz(nodes, 6, seed=seed),
    "Barabási-Albert": lambda nodes, seed: nx.barabasi_albert_graph(nodes, 2, seed=seed),
    "Barabási-Albert, core of 10": lambda nodes, seed: ew.model.barabasi_albert(
        nodes, 2, seed=seed
    ),
}


def pairs(matrix):
    dense = matrix.toarray() if hasattr(matrix, "toarray") else np.asarray(matrix)
    return dense[np.triu_indices(len(dense), 1)]


def contact_network():
    edges = pd.read_csv(PUBLIC_DATA / "contact-network" / "infectious-edges.csv")
    return nx.from_pandas_edgelist(edges)


def lasso(runs):
    """Regress each node's change on the model's terms, with a cross-validated penalty."""
    level = np.vstack([run[:-1] for run in runs])
    change = np.vstack([np.diff(run, axis=0) for run in runs])
    weights = np.zeros((level.shape[1],) * 2)
    for node, own in enumerate(level.T):
        terms = (1 - own[:, None]) * level
        terms[:, node] = -own
        model = LassoCV(alphas=12, eps=1e-4, cv=3, positive=True, fit_intercept=False, tol=1e-3)
        weights[node] = model.fit(terms, change[:, node]).coef_
    return weights + weights.T


def trial(case):
    """Fit one simulation. The last 10 samples are held back, to score the prediction."""
    options = {"nodes": 50, "samples": 60, "baselines": True} | case
    name, nodes = options.pop("graph"), options.pop("nodes")
    graph = contact_network() if name == "contact" else GRAPHS[name](nodes, options["seed"])
    baselines, samples = options.pop("baselines"), options.pop("samples")
    truth = ew.simulate(graph, samples=samples + 10, **options)
    runs = [run.values[:samples] for run in truth.outbreaks]
    fit = ew.reconstruct(runs, truth.population)
    real, given = pairs(truth.adjacency) > 0, pairs(fit.link_probability)
    low, high = fit.predict_quantiles(10, [0.05, 0.95]).groupby("quantile")["value"]
    low, high = (bound.to_numpy().reshape(-1, 10).T for _, bound in (low, high))
    future = truth.outbreaks[-1].values[samples:]
    result = case | {
        "real": real,
        "given": given,
        "epiweave": average_precision_score(real, given),
        "β": fit.beta_interval[0] <= truth.beta <= fit.beta_interval[1],
        "δ": fit.delta_interval[0] <= truth.delta <= fit.delta_interval[1],
        "next ten samples": np.mean((low <= future) & (future <= high)),
    }
    if baselines:
        correlation = np.nan_to_num(np.corrcoef(np.vstack(runs).T))
        fractions = [run / options.get("population", 10_000) for run in runs]
        result["lasso"] = average_precision_score(real, pairs(lasso(fractions)))
        result["correlation"] = average_precision_score(real, pairs(correlation))
    return result


def pooled(table):
    return [np.concatenate(list(table[name])) for name in ("given", "real")]


def accuracy():
    keys = ("noise", "graph", "outbreaks", "seed")
    grid = itertools.product(NOISES, GRAPHS, (1, 5), SEEDS)
    table = pd.DataFrame([trial(dict(zip(keys, case, strict=True))) for case in grid])
    print_table(
        [
            {"graph": graph, "outbreaks": count, "epiweave": with_range(part["epiweave"])}
            | {rival: part[rival].mean() for rival in ("lasso", "correlation")}
            for (graph, count), part in table.groupby(["graph", "outbreaks"], sort=False)
        ]
    )
    groups, edges = table.groupby("outbreaks"), (0.1, 0.3, 0.5, 0.7, 0.9, 0.99)
    print_table([{"outbreaks": k} | calibration(*pooled(part), edges) for k, part in groups])
    names = ("β", "δ", "next ten samples")
    print_table(
        [{"outbreaks": k} | {x: f"{part[x].mean():.0%}" for x in names} for k, part in groups]
    )


def settings():
    changes = {
        "both noises": {"noise": "both"},
        "500 people": {"population": 500},
        "1,000,000 people": {"population": 10**6},
        "15 nodes": {"nodes": 15},
        "100 nodes": {"nodes": 100},
        "δ 0.05, 200 samples": {"delta": 0.05, "samples": 200},
        "20 samples": {"samples": 20},
    }
    grid = list(itertools.product(NOISES, list(GRAPHS)[:2], SEEDS[:2]))
    cases = {
        name: [{"noise": n, "graph": g, "seed": s, "outbreaks": 3} | change for n, g, s in grid]
        for name, change in changes.items()
    }
    contacts = {"graph": "contact", "seed": SEEDS[0], "outbreaks": 20, "baselines": False}
    cases["contact-network"] = [contacts | {"noise": noise} for noise in NOISES]
    rows = []
    for name, each in cases.items():
        table = pd.DataFrame(map(trial, each))
        given, real = pooled(table)
        rows.append(
            {
                "change": name,
                "epiweave": with_range(table["epiweave"]),
                "lasso": table["lasso"].mean() if "lasso" in table else "",
                "real at 0.9": f"{real[given >= 0.9].mean():.1%}",
            }
        )
    print_table(rows)


def unconnected(kind, people, seed):
    rng, step = np.random.default_rng(seed), np.arange(104)[:, None]
    size, shift = rng.lognormal(0, 0.5, 20), rng.normal(0, 3, 20)
    level = {
        "one season": 0.01 * size * np.exp(1.5 * np.sin(2 * np.pi * step / 52)),
        "shifted seasons": 0.01 * size * np.exp(1.5 * np.sin(2 * np.pi * (step + shift) / 52)),
        "one wave": 0.05 * size * np.exp(-(((step - 50 - 2 * shift) / 15) ** 2) / 2),
        "separate epidemics": 0.3 / (1 + np.exp(-0.15 * (step - 40 - 3 * shift))),
        "pure noise": 0.02 * size + 0 * step,
    }[kind]
    fit = ew.reconstruct(rng.binomial(people, level), people, "likelihood")
    return fit.verdict == "unidentifiable", fit.link_probability.max()


def seasons():
    kinds = ("one season", "shifted seasons", "one wave", "separate epidemics", "pure noise")
    cases = itertools.product(kinds, (200, 10_000), SEEDS[:4])
    refused, highest = zip(*(unconnected(*case) for case in cases), strict=True)
    verdicts = f"{sum(refused)}/{len(refused)}"
    print_table([{"unidentifiable": verdicts, "highest probability": max(highest)}])


def real():
    italy, flu = PUBLIC_DATA / "italy-covid", PUBLIC_DATA / "south-germany-flu"
    data = {
        "italy-covid": ew.read(
            italy / "regions-2020.csv", value="totale_positivi", population=italy / "population.csv"
        ),
        "south-germany-flu": ew.read(
            flu / "counts.txt", population=flu / "population.txt", population_column="pop31.12.2001"
        ),
    }
    rows = []
    for name, observations in data.items():
        fit = ew.reconstruct(observations, method="likelihood")
        row = {"data": name, "verdict": fit.verdict, "AP": "", "correlation": "", "chance": ""}
        if name == "south-germany-flu":
            borders = pd.read_csv(flu / "neighbours.txt", sep=" ").rename(index=str)
            borders = pairs(borders.loc[list(fit.nodes), list(fit.nodes)]) > 0
            correlation = observations.to_frame().corr().fillna(0)
            row["AP"] = average_precision_score(borders, pairs(fit.link_probability))
            row["correlation"] = average_precision_score(borders, pairs(correlation))
            row["chance"] = borders.mean()
        rows.append(row)
    print_table(rows)


def measured(graph, noise, outbreaks):
    truth = ew.simulate(graph, noise=noise, outbreaks=outbreaks, seed=SEEDS[0])
    fit, seconds = timed(ew.reconstruct, truth)
    listed = sparse.triu(fit.link_probability, 1).tocoo()
    sure = truth.adjacency[listed.row, listed.col][listed.data >= 0.9] > 0
    return {"nodes": f"{len(fit.nodes):,}", "outbreaks": outbreaks, "seconds": seconds}, {
        "AP": sparse_precision(fit.link_probability, truth.adjacency),
        "real at 0.9": f"{sure.mean():.1%} of {len(sure):,}",
    }


def speed():
    cases = (GRAPHS["Watts-Strogatz"](50, SEEDS[0]), 5), (contact_network(), 20)
    runs = [isolated(measured, graph, "process", outbreaks) for graph, outbreaks in cases]
    print_table([cost | {"GiB": f"{peak:.1f}"} for (cost, _), peak in runs])


def large():
    graph = GRAPHS["Watts-Strogatz"](5000, SEEDS[0])
    (cost, scores), peak = isolated(measured, graph, "process", 20)
    print_table([cost | {"GiB": f"{peak:.1f}"}])
    print_table([scores])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run_parts(accuracy, settings, real, speed, on_request=[seasons, large])

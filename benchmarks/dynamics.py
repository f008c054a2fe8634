"""Reconstruction without options from other dynamics than the paper's discrete step.

python benchmarks/dynamics.py [models] [individuals] [misfits]
"""

import itertools
import warnings

import networkx as nx
import numpy as np
from _common import print_table, run_parts, with_range
from _misfits import DELTA, MISFITS, integrated, smoothed
from sklearn.metrics import average_precision_score

import epiweave as ew

SEEDS = range(10)
NODES = 50
PAIRS = ~np.eye(NODES, dtype=bool)
UPPER = np.triu(PAIRS)

STEPPED = {"delta": 0.2, "samples": 300, "outbreaks": 3}
MODELS = {
    "continuous, 2,500 samples 0.02 apart": {"delta": 0.02, "samples": 2500},
    "continuous, 300 samples 0.1 apart": {"delta": 0.1, "samples": 300},
    "continuous, 5 outbreaks of 60 samples 0.5 apart": {
        "delta": 0.5,
        "samples": 60,
        "outbreaks": 5,
    },
    "continuous, 300 irregular samples": {"delta": 0.1, "samples": 300, "times": "irregular"},
    "continuous, weighted and directed": STEPPED | {"weighted": True, "directed": True},
    "weighted": STEPPED | {"weighted": True},
    "directed": STEPPED | {"directed": True},
    "weighted and directed": STEPPED | {"weighted": True, "directed": True},
}
GRAPHS = {
    "WS": lambda seed: ew.model.watts_strogatz(NODES, 6, seed=seed),
    "ER": lambda seed: nx.gnm_random_graph(NODES, 3 * NODES, seed=seed),
}


def trajectories(name, seed):
    """Simulate at twice the epidemic threshold, from a start below 2% everywhere."""
    options, rng = dict(MODELS[name]), np.random.default_rng(seed)
    kinds = {kind: options.pop(kind, False) for kind in ("weighted", "directed")}
    graph = ew.simulate(GRAPHS["WS"](seed), samples=2, seed=seed, **kinds).weights
    options["beta"] = 2 * options["delta"] / np.abs(np.linalg.eigvals(graph.toarray())).max()
    options["dynamics"] = "continuous" if name.startswith("continuous") else "discrete"
    runs = [
        ew.simulate(graph, initial=rng.uniform(0, 0.02, NODES), seed=seed, **options)
        for _ in range(options.pop("outbreaks", 1))
    ]
    return runs[0], runs[0] if len(runs) == 1 else [run.to_frame() for run in runs]


def states(samples, seed, family="WS"):
    rates = {"beta": 0.08, "delta": 0.18, "initial": 0.3}
    graph = GRAPHS[family](seed)
    return ew.simulate(graph, dynamics="individuals", samples=samples, seed=seed, **rates)


def models():
    rows = []
    for continuous, names in itertools.groupby(MODELS, lambda name: name.startswith("continuous")):
        runs = []
        for name, seed in itertools.product(names, SEEDS):
            truth, data = trajectories(name, seed)
            fit = ew.reconstruct(data)
            true = truth.weights.toarray()
            errors = fit.weights.toarray()[true > 0] / true[true > 0] - 1
            error = np.abs(np.append(errors, fit.delta / truth.delta - 1)).max()
            model = fit.reason.rpartition("Model: ")[2]
            said = ["continuous" in model, "unequal" in model, ", directed" in model]
            named = said == [word in name for word in ("continuous", "weighted", "directed")]
            right = not (fit.adjacency != truth.adjacency).nnz
            runs.append((right, fit.verdict == "exact", named, error))
        right, exact, named, error = np.array(runs).T
        rows.append(
            {
                "time": "continuous" if continuous else "discrete",
                "runs": len(runs),
                "every link right": int(right.sum()),
                "said exact": int(exact.sum()),
                "model named": int(named.sum()),
                "worst rate error": f"{error.max():.1g}",
            }
        )
    print_table(rows)


def who_infected_whom(values, rounds=100):
    """The rival: expectation-maximisation of a weight for each pair, without a prior."""
    now, susceptible = values[:-1], 1 - values[:-1]
    exposures = susceptible.T @ now
    weights = 0.01 * PAIRS
    for _ in range(rounds):
        risk = np.maximum(1 - np.exp(now @ np.log1p(-weights).T), 1e-9)
        blamed = weights * ((susceptible * values[1:] / risk).T @ now)
        weights = np.minimum((blamed + blamed.T) / np.maximum(exposures + exposures.T, 1), 0.99)
    return weights


def individuals():
    rows = []
    for family, samples in [("WS", 200), ("WS", 500), ("WS", 2000), ("ER", 500)]:
        runs = []
        for seed in SEEDS:
            truth = states(samples, seed, family)
            values = truth.outbreaks[0].values
            fit = ew.reconstruct(values)
            linked, chances = (
                each.toarray()[UPPER] for each in (truth.adjacency, fit.link_probability)
            )
            rival = who_infected_whom(values)[UPPER]
            scores = [average_precision_score(linked, each) for each in (chances, rival)]
            runs.append((*scores, abs(fit.beta / truth.beta - 1)))
        score, rival, error = np.array(runs).T
        rows.append(
            {
                "graph": family,
                "samples": samples,
                "AP": with_range(score),
                "EM": rival.mean(),
                "median error of β": f"{np.median(error):.0%}",
            }
        )
    print_table(rows)


def misfit_row(label, kinds, seeds, samples=60, **options):
    """Even seeds have one outbreak, and odd seeds three."""
    runs = []
    for (name, simulate), seed in itertools.product(kinds.items(), SEEDS[:seeds]):
        rng, graph = np.random.default_rng(seed), GRAPHS["WS"](seed).toarray()
        rates = graph * 2 * DELTA / np.linalg.eigvalsh(graph)[-1]
        values, links = simulate(
            rates, rng.uniform(0, 0.02, (1 + 2 * (seed % 2), NODES)), samples, rng
        )
        values = smoothed(values) if name == "smoothed reports" else values
        fit = ew.reconstruct(list(np.moveaxis(values, 1, 0)), **options)
        chances, pairs = fit.link_probability.toarray(), ~np.eye(len(links), dtype=bool)
        sure, exact = chances >= 0.9, fit.verdict == "exact"
        wrong = ((fit.adjacency.toarray() > 0) != (links > 0)).any()
        score = average_precision_score(links[pairs] > 0, chances[pairs])
        runs.append(
            (exact, exact and wrong, sure.sum() / 2, (sure & (links == 0)).sum() / 2, score)
        )
    exact, falsely, sure, false, score = np.array(runs).T
    return {
        "data": label,
        "said exact": f"{exact.sum():.0f}/{len(runs)}",
        "falsely": int(falsely.sum()),
        "real at 0.9": f"{int(sure.sum() - false.sum())}/{int(np.ceil(sure.sum()))}",
        "AP": with_range(score),
    }


def solved_to(tolerance):
    return lambda rates, starts, count, _: (integrated(rates, starts, count, 0.5, tolerance), rates)


def misfits():
    """Between a tight ODE solver and a loose one, a wrong network could most easily pass."""
    warnings.simplefilter("ignore", ew.EpiweaveWarning)
    names = ["loose solver", "latent stage", "lockdown", "seasonal rates", "delayed reports"]
    names += ["smoothed reports", "hidden nodes"]
    rows = [misfit_row("seven misfits", {name: MISFITS[name] for name in names}, 4)]
    for tolerance in (1e-6, 1e-5, 1e-4):
        name = f"RK45, {tolerance:.0e}"
        rows.append(misfit_row(name, {name: solved_to(tolerance)}, 6, 150, dynamics="continuous"))
    print_table(rows)


if __name__ == "__main__":
    run_parts(models, individuals, misfits)

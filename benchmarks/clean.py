"""Reconstruction from clean trajectories, in the paper's setting.

python benchmarks/clean.py [accuracy] [rounded] [solvers]; on request: [fallbacks]
"""

import itertools
import time
import warnings
from unittest import mock

import numpy as np
from _common import PUBLIC_DATA, isolated, print_table, run_parts, timed, with_range
from scipy import optimize, sparse

import epiweave as ew
from epiweave.evaluation._measures import link_error, prediction_error, rate_error
from epiweave.inference.exact._search import Search
from epiweave.inference.paper._algorithm import best_threshold, numerical_rank, stacked_system
from epiweave.reading import read_graph

SEEDS = range(20)
LP_SECONDS = 90


six_digits = np.vectorize(lambda value: float(f"{value:.6g}"))


def outbreak(name, nodes, seed, samples=None):
    """Simulate on "WS degree", "BA m" or "contact"."""
    family, _, parameter = name.partition(" ")
    if family == "contact":
        graph = read_graph(PUBLIC_DATA / "contact-network" / "infectious-edges.csv")[1]
    else:
        generate = ew.model.watts_strogatz if family == "WS" else ew.model.barabasi_albert
        graph = generate(nodes, int(parameter), seed=seed)
    truth = ew.simulate(graph, samples=samples, seed=seed)
    return truth, truth.outbreaks[0].values


def recovery(names, seeds=SEEDS, samples=None):
    """The paper's method is slow, and gets the first two seeds."""
    runs, rival = [], []
    for name, seed in itertools.product(names, seeds):
        truth, values = outbreak(name, 100, seed, samples)
        fit = ew.reconstruct(values)
        rates = max(rate_error(truth.beta, fit.beta), rate_error(truth.delta, fit.delta))
        wrong = link_error(truth.adjacency, fit.adjacency)
        runs.append((fit.verdict == "exact" and not wrong, rates))
        if seed < 2:
            rival.append(link_error(truth.adjacency, SOLVERS["paper"](values)))
    exact, rates = np.array(runs).T
    return {
        "graph": ", ".join([*names, f"{samples} samples"] if samples else names),
        "exact and right": f"{exact.sum():.0f}/{len(runs)}",
        "worst rate error": f"{rates.max():.1g}",
        "the paper's ε_A": with_range(rival),
    }


def accuracy():
    cases = [(["WS 8", "WS 20", "BA 1", "BA 6"],), (["WS 40", "BA 20"],)]
    cases += [(["WS 40"], range(5), 500), (["contact"], range(5))]
    print_table([recovery(*case) for case in cases])


def rounded_row(digits, write, samples):
    runs = []
    for name, seed in itertools.product(("WS 8", "BA 3"), range(5)):
        truth, values = outbreak(name, 100, seed)
        fit = ew.reconstruct(write(values[:samples]), method="exact")
        future = values[samples:]
        error = prediction_error(future, fit.predict(len(future)).to_numpy())
        wrong = link_error(truth.adjacency, fit.adjacency)
        said = fit.verdict == "exact"
        runs.append((said, said and wrong > 0, wrong, error))
    said, falsely, wrong, error = np.array(runs).T
    return {
        "digits": digits,
        "samples": f"{samples:,}",
        "said exact": f"{said.sum():.0f}/{len(runs)}",
        "falsely": int(falsely.sum()),
        "ε_A": with_range(wrong),
        "worst ε_v": f"{error.max():.1g}",
    }


def rounded():
    roundings = {"6 significant": six_digits, "6 decimals": lambda values: values.round(6)}
    rows = [rounded_row(*each, size) for each in roundings.items() for size in (5000, 250)]
    print_table([rounded_row("all", np.asarray, 250), *rows])


def linear_program(matrix, target, values):
    """HiGHS, with a slack on each equation, since rounding makes the equalities infeasible."""
    nodes, singular = values.shape[1], numerical_rank(values[:-1])[1]
    # Equation k of each node errs in proportion to the first singular value over the k-th.
    slack = np.tile(1e-6 + 1e-13 * singular[0] / singular[: len(target) // nodes], nodes)
    size = matrix.shape[1]
    result = optimize.linprog(
        np.append(np.ones(size), np.zeros(len(slack))),
        A_eq=sparse.hstack([matrix, sparse.eye_array(len(slack))]),
        b_eq=target,
        bounds=[(0, None)] * size + list(zip(-slack, slack, strict=True)),
        method="highs-ipm",
        options={"time_limit": LP_SECONDS, "presolve": False},
    )
    return result.x[: size - 1] if result.success else None


def lasso(matrix, target, _):
    """scikit-learn's coordinate descent, with delta's column scaled to the length of the others."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.linear_model import Lasso

    scale = np.ones(matrix.shape[1])
    scale[-1] = 1 / np.linalg.norm(matrix[:, [-1]].data)
    design = sparse.csc_array(matrix @ sparse.diags_array(scale))
    design.indices, design.indptr = design.indices.astype("i4"), design.indptr.astype("i4")
    model = Lasso(1e-2 / len(target), fit_intercept=False, positive=True, tol=1e-20, max_iter=1000)
    warnings.simplefilter("ignore", ConvergenceWarning)
    return model.fit(design, target).coef_[:-1]


def general_solver(solve, values):
    """Run the paper's algorithm with another solver in place of its ADMM."""
    matrix, target = stacked_system([values])
    unit = np.abs(values[1] - values[0]).mean() / values[0].mean() / 4  # links are then near 1
    estimates = solve(matrix, target / unit, values)
    if estimates is None:
        return None
    links = np.zeros((values.shape[1],) * 2)
    links[np.triu_indices(len(links), 1)] = (
        estimates >= best_threshold(matrix, target, estimates)[0]
    )
    return sparse.csr_array(links + links.T)


SOLVERS = {
    "epiweave": lambda values: ew.reconstruct(values).adjacency,
    "paper": lambda values: ew.reconstruct(values, method="paper").adjacency,
    "HiGHS": lambda values: general_solver(linear_program, values),
    "lasso": lambda values: general_solver(lasso, values),
}


def solver_runs(solver, nodes):
    ew.reconstruct(outbreak("WS 4", 20, 0)[1], method="paper")  # imports are not the solver's time
    runs = []
    for seed in range(1 if solver == "HiGHS" else 3):
        truth, values = outbreak("WS 8", nodes, seed)
        times, started = [], time.perf_counter()
        while time.perf_counter() - started < 0.5:  # a short call is repeated
            links, seconds = timed(SOLVERS[solver], values)
            times.append(seconds)
        if links is None or link_error(truth.adjacency, links):
            raise RuntimeError(f"{solver} did not find the network of {nodes} nodes.")
        runs.append(np.median(times))
    return np.median(runs)


def solvers():
    """HiGHS gets only the smaller network, since it needs minutes for the larger."""
    rows = []
    for nodes in (100, 200):
        row = {"nodes": nodes} | dict.fromkeys(SOLVERS, "")
        for solver in SOLVERS:
            if (solver, nodes) != ("HiGHS", 200):
                row[solver] = f"{isolated(solver_runs, solver, nodes)[0]:.2g}"
        rows.append(row)
    print_table(rows)


def fallbacks():
    """Count the exact answers with each solver left out in turn."""
    cases = {
        "WS 40, 7,000 samples": [outbreak("WS 40", 100, seed)[1] for seed in range(3)],
        "WS 40, 500 samples": [outbreak("WS 40", 100, seed, 500)[1] for seed in range(5)],
        "BA 3, 250 samples, 6 digits": [
            six_digits(outbreak("BA 3", 100, seed, 250)[1]) for seed in range(3)
        ],
    }

    def solved(runs):
        return sum(ew.reconstruct(values, method="exact").verdict == "exact" for values in runs)

    rows = [{"data": name, "seeds": len(runs), "all": solved(runs)} for name, runs in cases.items()]
    for solver in ("pursuit", "message passing", "lattice"):
        with mock.patch.object(Search, f"_{solver.replace(' ', '_')}", return_value=[]):
            for row, runs in zip(rows, cases.values(), strict=True):
                row[f"without {solver}"] = solved(runs)
    print_table(rows)


if __name__ == "__main__":
    run_parts(accuracy, rounded, solvers, on_request=[fallbacks])

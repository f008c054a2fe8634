"""The experiments of the paper: what each measures, and on which cases."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from epiweave import model
from epiweave._types import Floats
from epiweave.evaluation._trial import Family, random_graph, run_trial
from epiweave.inference import Method
from epiweave.inference.paper import link_estimates, numerical_rank
from epiweave.simulation import simulate

Case = dict[str, Any]
WS: Family = "watts-strogatz"
BA: Family = "barabasi-albert"
METHODS = ("paper", "exact")
ACCURATE = 0.05  # the prediction error by which the paper defines n_max

_TIME_TO_CONVERGE = 125  # in mean infectious periods: 7,000 samples at 100 nodes


@dataclass(frozen=True)
class Study:
    """One table. `measure` takes a case as keywords, and returns the columns of its rows."""

    measure: Callable[..., Mapping[str, Any]]
    cases: list[Case]

    def rows(self, case: Case) -> pd.DataFrame:
        """Measure one case."""
        columns = {**case, **self.measure(**case)}
        return pd.DataFrame(columns, range(max(map(np.size, columns.values()))))


def experiments(full: bool) -> dict[str, dict[str, Study]]:
    """Return each figure's tables. `full` takes the paper's 50 or 100 graphs for each point."""
    fifty, hundred = (range(50), range(100)) if full else (range(5), range(5))
    many = range(100 if full else 10)  # for what needs no reconstruction
    degrees = (4, 8, 12, 16, 20, 30, 40) if full else (4, 8, 12, 20, 30)
    links = range(1, 11) if full else (1, 3, 6, 10)
    lengths = (5, 10, 25, 50, 100, 250, 1000, *((150, 500, 2000, 3000, 5000) if full else ()))
    sizes = (50, 100, 150, 200, 300, 400) if full else (70, 100, 140, 200)
    sparse_graphs, dense_graphs = [(BA, 1), (WS, 8)], [(WS, 40), (BA, 20)]
    timed_graphs = [(WS, 8), (WS, 10), (WS, 12), (BA, 1), (BA, 2), (BA, 3)]

    def trials(graphs: Iterable[tuple[Family, int]], seeds: range, **axes: Iterable[int]) -> Study:
        return Study(_trial, _cases(graphs, **axes, seed=seeds, method=METHODS))

    alone = {
        "traces": Study(_traces, [{"seed": 0}]),
        "rank": Study(_rank, _cases([(BA, 3)], nodes=(10, 20, 30, 50, 100, 150, 200), seed=many)),
        "singular-values": Study(_singular_values, _cases([(BA, 3)], nodes=[100], seed=many)),
        "link-estimates": Study(_link_estimates, _cases([(WS, 8)], seed=[0])),
        "watts-strogatz": trials([(WS, degree) for degree in degrees], fifty),
        "barabasi-albert": trials([(BA, m) for m in links], fifty),
        "outbreaks": trials(dense_graphs, hundred if full else range(3), outbreaks=range(1, 5)),
        "prediction": trials(sparse_graphs, hundred, seen=sorted(lengths)),
        "time": trials(timed_graphs, fifty if full else range(2), nodes=sizes),
    }
    tables = {name: {name: study} for name, study in alone.items()}
    tables["prediction"]["envelopes"] = Study(_envelope, _cases(sparse_graphs, seed=hundred))
    return tables


def _cases(graphs: Iterable[tuple[Family, int]], **axes: Iterable[Any]) -> list[Case]:
    return [
        {"family": family, "density": density} | dict(zip(axes, values, strict=True))
        for (family, density), *values in product(graphs, *axes.values())
    ]


def _traces(seed: int) -> dict[str, Any]:
    graph = model.barabasi_albert(10, 2, m0=2, seed=seed)
    start = np.random.default_rng(seed).uniform(0, 0.01, 10)
    values = _until_converged(graph, seed, start)
    sample, node = np.indices(values.shape).reshape(2, -1)
    return {"sample": sample, "node": node, "infected": values.ravel()}


def _until_converged(graph: Any, seed: int, initial: Floats | None = None) -> Floats:
    """Run with the sampling time that the paper derives for a graph of this size."""
    sampling_time = 1 / (1 + 1.1 * graph.shape[0] / 2)
    samples = round(_TIME_TO_CONVERGE / sampling_time)
    run = simulate(graph, delta=sampling_time, samples=samples, initial=initial, seed=seed)
    return run.outbreaks[0].values


def _singular_values(family: Family, density: int, nodes: int, seed: int) -> dict[str, Any]:
    states = _until_converged(random_graph(family, density, nodes, seed), seed)
    rank, values = numerical_rank(states)
    return {"index": np.arange(rank) + 1, "singular_value": values[:rank]}


def _rank(**case: Any) -> dict[str, Any]:
    return {"rank": len(_singular_values(**case)["index"])}


def _link_estimates(family: Family, density: int, seed: int) -> dict[str, Any]:
    run = simulate(random_graph(family, density, seed=seed), seed=seed)
    found = link_estimates([run.outbreaks[0].values])
    pairs = np.triu_indices(len(run.nodes), k=1)
    is_link = run.adjacency.toarray()[pairs].astype(int)
    return {"estimate": found.estimates, "is_link": is_link, "threshold": found.threshold}


def _trial(
    family: Family,
    density: int,
    seed: int,
    method: Method,
    nodes: int = 100,
    outbreaks: int = 1,
    seen: int | None = None,
) -> dict[str, Any]:
    run = simulate(random_graph(family, density, nodes, seed), outbreaks=outbreaks, seed=seed)
    trial = run_trial(run, method, seen)
    return {**trial.errors, "verdict": trial.fit.verdict, "seconds": trial.seconds}


def _envelope(family: Family, density: int, seed: int) -> dict[str, Any]:
    values = simulate(random_graph(family, density, seed=seed), seed=seed).outbreaks[0].values
    sample = np.arange(0, len(values), 50)
    return {"sample": sample, "lowest": values[sample].min(1), "highest": values[sample].max(1)}


def samples_needed(trials: pd.DataFrame) -> int | None:
    """Return n_max: the length from which every graph is predicted accurately, if there is one."""
    worst = trials.groupby("seen")["prediction_error"].max().sort_index(ascending=False)
    accurate = worst.index[worst.cummax() <= ACCURATE]
    return int(accurate.min()) if len(accurate) else None


def growth_exponent(trials: pd.DataFrame) -> float:
    """Return θ₁: the slope of log mean seconds against log nodes."""
    seconds = trials.groupby("nodes")["seconds"].mean()
    return float(np.polyfit(np.log(seconds.index), np.log(seconds), 1)[0])

"""The likelihood method on dynamics that it does not fit: are its confident links still real?

python benchmarks/misfit.py [accuracy]
"""

import itertools
import warnings

import numpy as np
import pandas as pd
from _common import print_table, run_parts, with_range
from _misfits import MISFITS, observed
from noisy import GRAPHS, pairs
from sklearn.metrics import average_precision_score

import epiweave as ew

NODES = 30
# The seed of each graph; none was used in choosing the method's constants.
DRAWS = (("Watts-Strogatz", 1000), ("Barabási-Albert", 1001))


def trial(kind, graph, seed, outbreaks, population):
    adjacency = ew.model.as_matrix(GRAPHS[graph](NODES, seed)).toarray()
    runs, linked = observed(kind, adjacency, outbreaks, population, seed)
    with warnings.catch_warnings(action="ignore", category=ew.EpiweaveWarning):
        fit = ew.reconstruct(runs, population, method="likelihood")
    real, given = pairs(linked), pairs(fit.link_probability.maximum(fit.link_probability.T))
    with np.errstate(invalid="ignore"):
        correlation = np.nan_to_num(np.corrcoef(np.vstack(runs).T))
    return {
        "correlation": average_precision_score(real, pairs(correlation)),
        "noticed": "not fit" in fit.reason or "does not hold" in fit.reason,
        "precision": average_precision_score(real, given),
        "confident": np.sum(given >= 0.9),
        "real": np.sum(real[given >= 0.9]),
    }


def accuracy():
    """Fit one outbreak and five on each graph, once surveyed and once without noise."""
    rows, draws = [], list(itertools.product(DRAWS, (1, 5)))
    cases = list(zip(draws * 2, [10**6, 10**4, 10**4, 10**6, *[None] * 4], strict=True))
    for name, kinds in (("none", ["none"]), ("eleven kinds", list(MISFITS)[1:])):
        grid = itertools.product(kinds, cases)
        fits = pd.DataFrame([trial(k, *draw, count, size) for k, ((draw, count), size) in grid])
        rows.append(
            {
                "misfit": name,
                "noticed": f"{fits['noticed'].sum()}/{len(fits)}",
                "real at 0.9": f"{fits['real'].sum()}/{fits['confident'].sum()}",
                "AP": with_range(fits["precision"]),
                "correlation": fits["correlation"].mean(),
            }
        )
    print_table(rows)


if __name__ == "__main__":
    run_parts(accuracy)

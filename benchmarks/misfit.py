"""The likelihood method on dynamics that it does not fit: are its confident links still real?

python benchmarks/misfit.py [noisy] [noiseless]
"""

import itertools
import warnings

import numpy as np
import pandas as pd
from _common import print_table, run_parts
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
    return {
        "outbreaks": outbreaks,
        "noticed": "not fit" in fit.reason or "does not hold" in fit.reason,
        "precision": average_precision_score(real, given),
        "confident": np.sum(given >= 0.9),
        "real": np.sum(real[given >= 0.9]),
    }


def table(populations):
    """Fit one outbreak and five on each graph, with the four populations in that order."""
    rows = []
    for kind in MISFITS:
        cases = zip(itertools.product(DRAWS, (1, 5)), populations, strict=True)
        fits = pd.DataFrame([trial(kind, *draw, count, size) for (draw, count), size in cases])
        precision = fits.groupby("outbreaks")["precision"].mean()
        rows.append(
            {
                "misfit": kind,
                "noticed": f"{fits['noticed'].sum()} of {len(fits)}",
                "real at 0.9 or more": f"{fits['real'].sum()} of {fits['confident'].sum()}",
                "average precision": " / ".join(f"{value:.2f}" for value in precision),
            }
        )
    print_table(rows)


def noisy():
    table([10**6, 10**4, 10**4, 10**6])


def noiseless():
    table([None] * 4)


if __name__ == "__main__":
    run_parts(noisy, noiseless)

"""A reconstructed network, in the user's labels, units and dates."""

import operator
from collections.abc import Hashable, Mapping, Sequence
from functools import reduce
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from epiweave._errors import InputError, require_count
from epiweave._limits import MAX_GRID_CELLS
from epiweave._types import Bools, Floats, Rates, Sparse
from epiweave.data import node_index
from epiweave.inference._estimate import Estimate, Verdict
from epiweave.inference._quantiles import checked_levels, quantile_frame
from epiweave.inference._storage import Context, read_model, write_model
from epiweave.inference.predictors import NimfaPredictor

if TYPE_CHECKING:
    import networkx as nx

_MAX_STEPS = 1_000_000
_PATHS = 400


class Reconstruction:
    """The result of `reconstruct`: a network, its rates, and how far the data decide them."""

    def __init__(self, estimate: Estimate, context: Context) -> None:
        self._estimate = estimate
        self._context = context

    @property
    def nodes(self) -> list[Hashable]:
        """Labels, in the order of the matrices."""
        return list(self._context.nodes)

    @property
    def adjacency(self) -> Sparse:
        """The chosen links, as 0 and 1."""
        return self._estimate.adjacency

    @property
    def weights(self) -> Sparse:
        """Rates per step; [i, j] is the rate at which j infects i."""
        return self._estimate.weights

    @property
    def link_probability(self) -> Sparse:
        """The probability of each link."""
        return self._estimate.link_probability

    @property
    def beta(self) -> float:
        """The infection rate per step, β_T."""
        return self._estimate.beta

    @property
    def delta(self) -> Rates:
        """The curing rate per step, δ_T; one for each node where that was asked for."""
        return self._estimate.delta

    @property
    def beta_interval(self) -> Floats | None:
        """The ends of a 90% interval for `beta`, where the method gives one."""
        return self._estimate.beta_interval

    @property
    def delta_interval(self) -> Floats | None:
        """The ends of a 90% interval for `delta`, where the method gives one."""
        return self._estimate.delta_interval

    @property
    def method(self) -> str:
        """The method that made this result."""
        return self._estimate.method

    @property
    def verdict(self) -> Verdict:
        """Whether the data decide the links: "exact", "estimated" or "unidentifiable"."""
        return self._estimate.verdict

    @property
    def reason(self) -> str:
        """Why the verdict is what it is, and what data would help."""
        return self._estimate.reason

    @property
    def settled(self) -> Bools:
        """For each node, whether the data decide its links."""
        return self._estimate.settled

    def predict(self, steps: int) -> pd.DataFrame:
        """Continue the last outbreak from its last sample. Returns steps x node.

        A likelihood fit counts each link by its probability, whether or not it was chosen.
        """
        times = self._times(steps, copies=1)
        states = self._estimate.predictor.expected(steps)
        columns = node_index(self.nodes)
        return pd.DataFrame(states * self._context.capacity, times, columns)

    def predict_quantiles(
        self, steps: int, quantiles: ArrayLike | None = None, *, seed: int = 0
    ) -> pd.DataFrame:
        """Predict with the uncertainty of a likelihood fit, in the columns of `Forecast.to_frame`.

        The other methods estimate no uncertainty, so all their quantiles equal `predict`.
        """
        levels = checked_levels(quantiles)
        require_count("seed", seed, 0)
        uncertain = not self._estimate.predictor.is_certain
        times = self._times(steps, copies=_PATHS if uncertain else len(levels))
        if uncertain:
            paths = self._estimate.predictor.sample(steps, _PATHS, seed)
            values = np.moveaxis(np.quantile(paths * self._context.capacity, levels, axis=0), 0, -1)
        else:
            values = np.repeat(self.predict(steps).to_numpy()[..., None], len(levels), axis=-1)
        return quantile_frame(values, self.nodes, times, levels)

    def links(self) -> pd.DataFrame:
        """List each link with a weight or a probability above zero, the most certain first.

        The columns are source, target, weight, probability and chosen (1 if in `adjacency`).
        An undirected link has one row.
        """
        columns = {
            "weight": self.weights,
            "probability": self.link_probability,
            "chosen": self.adjacency.astype(int),
        }
        table = link_table(self.nodes, columns, directed=self._estimate.directed)
        return table.sort_values(["probability", "weight"], ascending=False, ignore_index=True)

    def to_networkx(self) -> "nx.Graph":
        """Return the chosen links, each with its weight and probability.

        In a directed graph, an edge points from the infecting node to the infected one.
        """
        import networkx as nx

        graph = nx.DiGraph() if self._estimate.directed else nx.Graph()
        for node, name, settled in zip(self.nodes, self._context.names, self.settled, strict=True):
            graph.add_node(node, settled=bool(settled), **({"name": name} if name else {}))
        for link in self.links().itertuples():
            if link.chosen:
                graph.add_edge(
                    link.source, link.target, weight=link.weight, probability=link.probability
                )
        return graph

    def save(self, path: str | PathLike[str]) -> None:
        """Write the model to one file, which `load` opens in this and every later version."""
        write_model(self._estimate, self._context, Path(path))

    def __repr__(self) -> str:
        return (
            f"<Reconstruction ({self.verdict}, method {self.method}): {len(self.nodes)} nodes, "
            f"{link_count(self)} links, beta {self.beta:.4g}, delta {np.mean(self.delta):.4g}>"
        )

    def _times(self, steps: int, copies: int) -> pd.Index:
        room = MAX_GRID_CELLS // (copies * len(self._context.nodes))
        require_count("steps", steps, most=min(_MAX_STEPS, room))
        return self._context.step.following(self._context.last_times, steps)


def link_table(
    nodes: Sequence[Hashable], columns: Mapping[str, Sparse], *, directed: bool
) -> pd.DataFrame:
    """List source, target and each matrix's entry, wherever any of the matrices has one."""
    listed = reduce(operator.add, columns.values())
    source, target = (listed if directed else sparse.tril(listed)).T.tocsr().nonzero()
    labels = node_index(nodes)
    table = pd.DataFrame({"source": labels[source], "target": labels[target]})
    for name, matrix in columns.items():
        table[name] = matrix[target, source] if len(table) else np.empty(0, matrix.dtype)
    return table


def link_count(fit: Reconstruction) -> int:
    """Count the chosen links between distinct nodes, an undirected one once."""
    between = int(fit.adjacency.sum() - fit.adjacency.trace())
    return between if fit._estimate.directed else between // 2


def nimfa_of(fit: Reconstruction) -> NimfaPredictor:
    """Return the fit's model of infected fractions, which a fit to case counts does not have."""
    if not isinstance(fit._estimate.predictor, NimfaPredictor):
        raise InputError("A fit to new cases has no curing rate, and so no steady state.")
    return fit._estimate.predictor


def load(path: str | PathLike[str]) -> Reconstruction:
    """Open a model that `Reconstruction.save` wrote."""
    return Reconstruction(*read_model(Path(path)))

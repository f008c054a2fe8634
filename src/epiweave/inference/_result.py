"""A reconstructed network, in the user's labels, units and dates."""

import operator
from collections.abc import Hashable, Mapping, Sequence
from functools import reduce
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from epiweave._errors import InputError, require_count
from epiweave._limits import MAX_GRID_CELLS
from epiweave._notebook import notebook_html
from epiweave._sparse import entries
from epiweave._types import Bools, Floats, Rates, Sparse
from epiweave.data import node_index, show_time
from epiweave.inference._case_results import CaseResults
from epiweave.inference._estimate import Context, Estimate, Verdict
from epiweave.inference._quantiles import checked_levels, quantile_frame
from epiweave.inference._routes import Routes
from epiweave.inference._storage import read_model, write_model
from epiweave.inference.predictors import (
    FEWEST_TRAJECTORIES,
    IncidencePredictor,
    NimfaPredictor,
    Transmission,
    affordable,
)
from epiweave.reporting import Nowcast

if TYPE_CHECKING:
    import networkx as nx

_MAX_STEPS = 1_000_000
_TRAJECTORY_ARRAYS = 8 * FEWEST_TRAJECTORIES
_LEAST_ROUTE = 0.05  # cases
_SUPPORTING_FACTOR = 3.0  # "positive" evidence, on the scale of Kass and Raftery (1995)


class _NotFromCasesError(InputError, AttributeError):
    """Also an AttributeError, so that `hasattr(fit, "imported")` answers."""


class Reconstruction:
    """The result of `reconstruct`: a network, its rates, and how far the data decide them.

    In every matrix, entry [i, j] is about j infecting i.

    Examples
    --------
    >>> import epiweave as ew
    >>> fit = ew.reconstruct(ew.simulate(ew.model.watts_strogatz(30, 4)))
    >>> fit.verdict, len(fit.links()), fit.predict(3).shape
    ('exact', 60, (3, 30))
    """

    def __init__(self, estimate: Estimate, context: Context) -> None:
        self._estimate = estimate
        self._context = context

    @property
    def nodes(self) -> list[Hashable]:
        """Labels, in the order of the matrices."""
        return list(self._context.nodes)

    @property
    def adjacency(self) -> Sparse:
        """The chosen links, as a sparse node x node array of 0 and 1."""
        return self._estimate.adjacency

    @property
    def weights(self) -> Sparse:
        """The rate per step of each chosen link, supposing that it exists: sparse, node x node.

        For new cases, the share of i's contacts that are with j. Predictions use `mean_weights`.
        """
        return self._estimate.weights

    @property
    def mean_weights(self) -> Sparse:
        """The weights that predictions use: every link, chosen or not, times its probability.

        After a fit to prevalence, these and `delta` carry each row of `predict` to the next. The
        first row starts from the filtered last state, not from the noisy last sample. The
        exceptions are regions that never change, and fits whose `reason` says that the rates
        are averages or that predictions hold the last level. For new cases they are shares of
        contacts, and each trajectory draws a network that has this mean.
        """
        cases = self._estimate.cases
        return nimfa_of(self).weights if cases is None else cases.mean_weights

    @property
    def link_probability(self) -> Sparse:
        """The probability of each link, as a sparse node x node array."""
        return self._estimate.link_probability

    @property
    def beta(self) -> float:
        """The infection rate per step, β_T. NaN for new cases, which cannot tell it from δ_T."""
        return self._estimate.beta

    @property
    def delta(self) -> Rates:
        """The curing rate per step, δ_T, or one for each node. NaN for new cases."""
        return self._estimate.delta

    @property
    def beta_interval(self) -> Floats | None:
        """The ends of a 90% interval for `beta`, where the method gives one."""
        return self._estimate.beta_interval

    @property
    def delta_interval(self) -> Floats | None:
        """The ends of a 90% interval for `delta`, of shape (2,) or (2, nodes), if there is one."""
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
        """Whether the data decide the links of each node, in the order of `nodes`."""
        return self._estimate.settled

    @property
    def notes(self) -> tuple[str, ...]:
        """What was guessed or assumed, and the reporting artefacts that were found."""
        return self._estimate.notes

    @property
    def imported(self) -> "pd.Series[float]":
        """For new cases: the share of each node's cases that came from other regions.

        It counts the links and the mixing with all regions alike. NaN for a node without cases.
        """
        return pd.Series(case_results(self).imported, node_index(self.nodes), name="imported")

    def reproduction(self, quantiles: ArrayLike | None = None, total: bool = False) -> pd.DataFrame:
        """For new cases: the reproduction number Rt over the last outbreak.

        With a `delay` it is dated by infection. Without one it is dated as the reports are, and
        so lags behind.

        Parameters
        ----------
        quantiles : sequence of float, optional
            Default: the 23 levels that forecast hubs use.
        total : bool
            Give the Rt of all regions together, as the node "total".

        Returns
        -------
        DataFrame
            The columns are node, time, quantile and value, which is NaN where a region has no
            cases to estimate it from. After a fit with a delay, revisions or incomplete steps, the
            column provisional is 1 for the last times, which rest on little data.

        References
        ----------
        Cori, Ferguson, Fraser and Cauchemez (2013); Abbott et al. (2020).
        """
        cases, levels = case_results(self), checked_levels(quantiles)
        values = (cases.total if total else cases.regions).quantiles(levels)
        table = quantile_frame(values, ["total"] if total else self.nodes, cases.times, levels)
        if cases.provisional is not None:
            last = table["horizon"] > len(cases.times) - cases.provisional
            table["provisional"] = last.astype(int)
        return table.drop(columns="horizon")

    def nowcast(self, quantiles: ArrayLike | None = None, window: int = 1) -> pd.DataFrame:
        """For new cases: the values of the last outbreak, once all reports are in.

        Late reports are learnt from the `revisions`. Steps that are `incomplete`, or look it, are
        completed by the model. Every other value is as reported, at all quantiles.

        Parameters
        ----------
        quantiles : sequence of float, optional
            Default: the 23 levels that forecast hubs use.
        window : int
            Sum each value with the steps before it, this many in all.

        Returns
        -------
        DataFrame
            The columns are node, time, quantile and value, which is in the units of the data, and
            NaN where a report is missing.

        References
        ----------
        Wolffram et al. (2023).
        """
        times, levels = case_results(self).times, checked_levels(quantiles)
        require_count("window", window, most=len(times))
        nowcast, unit = nowcast_in(self)
        values = nowcast.quantiles(levels, len(times), window) * unit[:, None]
        return quantile_frame(values, self.nodes, times, levels).drop(columns="horizon")

    def spread(self, start: Any = None, end: Any = None) -> pd.DataFrame:
        """For new cases: how many in each region were caused by each other one.

        A region's cases are shared among its sources by its contacts with them, and by how
        infectious they were at the time. Cases are dated as in the data.

        Parameters
        ----------
        start, end : date or sample time, optional
            The first and last time that count. Default: the whole of the last outbreak.

        Returns
        -------
        DataFrame
            The columns are source, target, the expected cases, and low and high, the ends of a 90%
            interval. The largest routes come first, and those under 0.05 cases are left out.
        """
        routes, model = routes_in(self)
        found = routes.between(model, period_of(case_results(self).times, start, end), _LEAST_ROUTE)
        columns = dict(zip(("cases", "low", "high"), found, strict=True))
        table = link_table(self.nodes, columns, directed=True)
        return table.sort_values("cases", ascending=False, ignore_index=True, kind="stable")

    def arrival(self, steps: int) -> "pd.Series[float]":
        """For new cases: each region's probability of reporting a case within so many steps.

        It is of most use for regions without a case so far, and needs places and populations to
        tell those apart.

        Parameters
        ----------
        steps : int

        Returns
        -------
        Series
            A probability from 0 to 1, indexed by node.
        """
        predictor = case_predictor(self)
        self._times(steps, copies=_TRAJECTORY_ARRAYS)
        return pd.Series(predictor.arrival(steps), node_index(self.nodes), name="arrival")

    def predict(self, steps: int) -> pd.DataFrame:
        """Continue the last outbreak from its last sample, with the `mean_weights`.

        For new cases it is the median of the trajectories that `what_if` runs without a change.

        Parameters
        ----------
        steps : int

        Returns
        -------
        DataFrame of shape (steps, nodes)
            In the units and dates of the data.
        """
        times = self._times(steps, copies=1 if self._estimate.cases is None else _TRAJECTORY_ARRAYS)
        states = self._estimate.predictor.expected(steps)
        columns = node_index(self.nodes)
        return pd.DataFrame(states * self._context.capacity, times, columns)

    def predict_quantiles(
        self, steps: int, quantiles: ArrayLike | None = None, *, seed: int = 0
    ) -> pd.DataFrame:
        """Predict with the uncertainty of the fit. Without noise, all quantiles equal `predict`.

        Parameters
        ----------
        steps : int
        quantiles : sequence of float, optional
            Default: the 23 levels that forecast hubs use.
        seed : int

        Returns
        -------
        DataFrame
            The columns are node, time, horizon (1 is the next step), quantile and value, in the
            units of the data.
        """
        levels = checked_levels(quantiles)
        require_count("seed", seed, 0)
        uncertain = not self._estimate.predictor.is_certain
        times = self._times(steps, copies=_TRAJECTORY_ARRAYS if uncertain else len(levels))
        if uncertain:
            predictor = self._estimate.predictor
            count = affordable(steps * predictor.substeps * len(self.nodes))
            paths = predictor.sample(steps, count, seed)
            values = np.moveaxis(np.quantile(paths * self._context.capacity, levels, axis=0), 0, -1)
        else:
            values = np.repeat(self.predict(steps).to_numpy()[..., None], len(levels), axis=-1)
        return quantile_frame(values, self.nodes, times, levels)

    def links(self) -> pd.DataFrame:
        """List each link with a weight or a probability above zero, the most certain first.

        Returns
        -------
        DataFrame
            The columns are source, target, weight, probability and chosen (1 if in `adjacency`).
            An undirected link has one row. With places there are also distance_km,
            what the map alone says as map_probability and map_weight, and beyond_map (1 for a
            chosen link whose odds the counts raise at least threefold over pairs that the map
            rates alike).
        """
        columns = {
            "weight": self.weights,
            "probability": self.link_probability,
            "chosen": self.adjacency.astype(int),
        }
        table = link_table(self.nodes, columns, directed=self._estimate.directed)
        cases, places = self._estimate.cases, self._context.places
        if cases is not None and cases.map_probability is not None and places is not None:
            labels = node_index(self.nodes)
            target, source = (
                labels.get_indexer(node_index(table[end].tolist())) for end in ("target", "source")
            )
            supported = entries(cases.log_bayes_factor, target, source) >= np.log(
                _SUPPORTING_FACTOR
            )
            table["distance_km"] = places.between(target, source).round(1)
            table["map_probability"] = entries(cases.map_probability, target, source)
            table["beyond_map"] = table["chosen"] * supported
            if (mapped := cases.map_weights) is not None:
                mapped = mapped if self._estimate.directed else (mapped + mapped.T) / 2
                table["map_weight"] = entries(mapped, target, source)
        return table.sort_values(["probability", "weight"], ascending=False, ignore_index=True)

    def to_networkx(self) -> "nx.Graph":
        """Return the chosen links as a graph.

        In a directed graph, an edge points from the infecting node to the infected one.

        Returns
        -------
        networkx.Graph, or DiGraph for directed links
            Each node has `settled`, and any `name`. Each edge has its `weight` and `probability`.
        """
        import networkx as nx

        graph = nx.DiGraph() if self._estimate.directed else nx.Graph()
        for node, name, settled in zip(self.nodes, self._context.names, self.settled, strict=True):
            graph.add_node(node, settled=bool(settled), **({"name": name} if name else {}))
        links = self.links()
        for link in links[links["chosen"] > 0].itertuples():
            graph.add_edge(
                link.source, link.target, weight=link.weight, probability=link.probability
            )
        return graph

    def save(self, path: str | PathLike[str]) -> None:
        """Write the model to one file, which `load` opens in this and every later version."""
        write_model(self._estimate, self._context, Path(path))

    def _repr_html_(self) -> str:
        tables = {}
        if (cases := self._estimate.cases) is not None:
            row = max(len(cases.times) - (cases.provisional or 0), 1) - 1
            bands = (x.at(row, np.array([0.5, 0.05, 0.95])) for x in (cases.total, cases.regions))
            names = [
                name or node for name, node in zip(self._context.names, self.nodes, strict=True)
            ]
            table = pd.DataFrame(
                np.vstack(list(bands)), ["all regions", *names], ["Rt", "5%", "95%"]
            )
            highest = table[1:].sort_values("5%", ascending=False)
            tables[f"Rt at {show_time(cases.times[row])}"] = pd.concat([table[:1], highest])
        tables["Links"] = self.links()
        return notebook_html(self, tables, self.notes, self.reason)

    def __repr__(self) -> str:
        rates = f", beta {self.beta:.4g}, delta {np.mean(self.delta):.4g}"
        return (
            f"<Reconstruction ({self.verdict}, method {self.method}): {len(self.nodes)} nodes, "
            f"{link_count(self)} links{'' if np.isnan(self.beta) else rates}>"
        )

    def _times(self, steps: int, copies: int) -> pd.Index:
        room = MAX_GRID_CELLS // (copies * self._estimate.predictor.substeps * len(self.nodes))
        require_count("steps", steps, most=min(_MAX_STEPS, room))
        return self._context.step.following(self._context.last_times, steps)


def link_table(
    nodes: Sequence[Hashable], columns: Mapping[str, Sparse], *, directed: bool
) -> pd.DataFrame:
    """List source, target and each matrix's entry, wherever any of the matrices has one."""
    listed = reduce(operator.add, columns.values())
    source, target = np.array((listed if directed else sparse.tril(listed)).T.tocsr().nonzero())
    labels = node_index(nodes)
    table = pd.DataFrame({"source": labels[source], "target": labels[target]})
    for name, matrix in columns.items():
        table[name] = entries(matrix, target, source)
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


def context_of(fit: Reconstruction) -> Context:
    """Return the labels, dates and places."""
    return fit._context


def case_results(fit: Reconstruction) -> CaseResults:
    """Return what only a fit to new cases finds."""
    if fit._estimate.cases is None:
        raise _NotFromCasesError(
            f"This result comes from the method {fit.method!r}, whose rates are constant. "
            "Rt, nowcasts, spread and arrivals need a fit to new cases."
        )
    return fit._estimate.cases


def case_predictor(fit: Reconstruction) -> IncidencePredictor:
    """Return the renewal model at the last sample."""
    case_results(fit)
    assert isinstance(fit._estimate.predictor, IncidencePredictor)
    return fit._estimate.predictor


def nowcast_in(fit: Reconstruction) -> tuple[Nowcast, Floats]:
    """Return the nowcast, which counts cases, and each node's value of one case."""
    if (nowcast := case_results(fit).nowcast) is None:
        raise InputError("This model was saved without its reports. Fit it again to nowcast.")
    return nowcast, case_predictor(fit).observation.one_case


def routes_in(fit: Reconstruction) -> tuple[Routes, Transmission]:
    """Return what tells who infected whom."""
    if (routes := case_results(fit).routes) is None:
        raise InputError("This model was saved without its routes. Fit it again for the spread.")
    return routes, case_predictor(fit).transmission


def period_of(times: pd.Index, start: Any, end: Any) -> slice:
    """Return the steps from `start` to `end`, or say why there are none."""
    span, ends = f"The data run from {times[0]} to {times[-1]}.", (start, end)
    dated = isinstance(times, pd.DatetimeIndex)
    try:
        if any(x is not None and pd.api.types.is_number(x) == dated for x in ends):
            raise TypeError
        period = times.slice_indexer(start, end)
    except (TypeError, ValueError, KeyError):
        raise InputError(
            f"start and end must be times like the data's; got {ends}. {span}"
        ) from None
    if not len(times[period]):
        raise InputError(f"No sample lies between {start!r} and {end!r}. {span}")
    return period


def load(path: str | PathLike[str]) -> Reconstruction:
    """Open a model that `Reconstruction.save` wrote, in this or any earlier version.

    Parameters
    ----------
    path : str or path
        Or an http or https address.

    Returns
    -------
    Reconstruction
        The fit as it was saved, with its labels, units and dates.

    Examples
    --------
    >>> import tempfile
    >>> import epiweave as ew
    >>> fit = ew.reconstruct(ew.simulate(ew.model.watts_strogatz(30, 4)))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fit.save(f"{folder}/model.npz")
    ...     ew.load(f"{folder}/model.npz").verdict
    'exact'
    """
    return Reconstruction(*read_model(path))

"""A forecast in the user's labels, dates and units."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from epiweave._errors import InputError, listing, require_count
from epiweave._limits import MAX_GRID_CELLS
from epiweave._notebook import notebook_html
from epiweave._types import Floats, Sparse
from epiweave.data import Observations, Places, node_index, shown_names, total_weights
from epiweave.forecasting._distribution import ForecastFit
from epiweave.inference import quantile_frame

if TYPE_CHECKING:
    from epiweave.reporting import Nowcast

Method = Literal["transmission", "reconstruction"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Forecast:
    """The predictive distribution of every node, as `forecast` returns it.

    Attributes
    ----------
    observations : Observations
        The data as they were understood.
    times : pandas.Index
        The times that are forecast.
    quantiles : tuple of float
        The levels in `to_frame` and `total`.
    method : {"transmission", "reconstruction"}
        The ensemble, or, on clean trajectories, the reconstructed model continued.
    notes : tuple of str
        What was assumed, and how far to trust the result.
    places : Places or None
        Where the nodes lie, if that was given.
    """

    observations: Observations
    times: pd.Index
    quantiles: tuple[float, ...]
    method: Method
    notes: tuple[str, ...]
    places: Places | None = None
    _fit: ForecastFit
    _seed: int
    _nowcast: "Nowcast | None" = None
    _known: Floats | None = None  # the past that it starts from

    @property
    def nodes(self) -> tuple[Hashable, ...]:
        """Labels in the order of the matrices. A total over the nodes is not among them."""
        return self.observations.nodes

    @property
    def weights(self) -> Sparse:
        """Sparse rates per step at a transmission of 1; [i, j] is the rate of j infecting i."""
        return self._fit.weights

    @property
    def link_weight(self) -> float:
        """The share of the next step, from 0 to 1, that comes over links in the renewal model."""
        return self._fit.link_weight

    @property
    def transmission(self) -> pd.Series:
        """The factor common to all nodes at each past and forecast time.

        It is the growth of the total in one step, smoothed as far as its noise calls for, and
        without weekdays, batches or holidays. Above 1 is growth. A reconstructed model has
        constant rates, and a factor of 1 throughout.
        """
        times = self.observations.outbreaks[-1].times.append(self.times).rename("time")
        return pd.Series(self._fit.transmission, times, name="transmission")

    @property
    def members(self) -> pd.Series:
        """The weight of each model and signal at the last horizon. "network" is the renewal one."""
        return pd.Series(self._fit.members, name="weight").rename_axis("member")

    @property
    def shares(self) -> pd.DataFrame:
        """Each node's `own` and `imported` share of the next step, and if its `links_known`."""
        own = self._fit.own_share
        columns = {"own": own, "imported": 1 - own, "links_known": self._fit.links_known}
        return pd.DataFrame(columns, node_index(self.nodes))

    @property
    def rising(self) -> pd.Series:
        """Each node's probability of being above its present level at the last horizon."""
        return pd.Series(self._fit.rising, node_index(self.nodes), name="rising")

    def to_frame(self) -> pd.DataFrame:
        """Return the quantiles of every node at every step ahead.

        A total that the data hold among their nodes comes last, forecast as in `total`.

        Returns
        -------
        DataFrame
            The columns are node, time, horizon (1 is the next step), quantile and value, in the
            units of the data.
        """
        totals = tuple(self.observations.outbreaks[-1].totals)
        return self._with_totals(np.array(self.quantiles), totals)

    def sample_paths(self, count: int = 1000, *, seed: int | None = None) -> Floats:
        """Draw joint trajectories, in which errors are shared between nodes and persist in time.

        Returns
        -------
        ndarray of shape (count, len(times), len(nodes))
            Reported values, in the units of the data.
        """
        cells = len(self.times) * len(self.nodes)
        require_count("count", count, most=MAX_GRID_CELLS // cells)
        seed = self._seed if seed is None else seed
        require_count("seed", seed, 0)
        return self._fit.distribution.paths(count, np.random.default_rng(seed))

    def total(self, nodes: Iterable[Hashable] | None = None) -> pd.DataFrame:
        """Return quantiles of the sum over `nodes`, by default all, from joint sample paths.

        Fractions, percentages and rates per 100,000 are averaged instead, weighted by the
        population where there is one. A node that has ended, or has no value, is left out.

        Returns
        -------
        DataFrame
            The columns are time, horizon, quantile and value, in the units of the data.
        """
        weights = total_weights(self.observations, None if nodes is None else self._chosen(nodes))
        levels = np.array(self.quantiles)
        values = self._weighted_sum(weights, levels).T[:, None]
        return quantile_frame(values, ["total"], self.times, levels).drop(columns="node")

    def to_hubverse(
        self,
        target: str = "wk inc flu hosp",
        *,
        total: str = "US",
        hub: Any = None,
        offset: int | None = None,
        round_date: Any = None,
    ) -> pd.DataFrame:
        """Return a submission to a hub, checked against its rules.

        Parameters
        ----------
        target : str
            The hub's name for what is forecast. A peak needs a forecast to the season's end.
        total : str
            The location of the sum over all nodes, where the data hold no total of their own.
            Some of the United States are never summed as "US".
        hub : path or mapping, optional
            The hub's `tasks.json`. Without it, the result is FluSight's 23 quantiles of counts.
        offset : int, optional
            Days from the round's date to the end of horizon 0. Needed if their weekdays differ.
        round_date : date or str, optional
            Default: the hub's round 7 to 13 days after the last week of the data.

        Returns
        -------
        DataFrame
            The hub's task columns, then output_type, output_type_id and value. Write it with
            ``to_csv(path, index=False, na_rep="NA")``.

        Examples
        --------
        >>> import epiweave as ew
        >>> weeks = pd.date_range("2025-01-04", periods=6, freq="7D")
        >>> cases = pd.DataFrame({"01": [40, 46, 51, 65, 74, 83]}, weeks)
        >>> ew.forecast(cases).to_hubverse().iloc[0, :5].tolist()
        ['2025-02-15', 'wk inc flu hosp', np.int64(0), '2025-02-15', '01']
        """
        from epiweave.hubs import hubverse_table

        return hubverse_table(
            self, target, total=total, hub=hub, offset=offset, round_date=round_date
        )

    def _with_totals(self, levels: Floats, totals: tuple[Hashable, ...]) -> pd.DataFrame:
        values = self._fit.distribution.quantiles(levels)
        for label in totals:
            parts = self.observations.parts_of(label).astype(float)
            summed = self._weighted_sum(total_weights(self.observations, parts), levels)
            values = np.dstack([values, summed])
        return quantile_frame(np.moveaxis(values, 0, -1), self.nodes + totals, self.times, levels)

    def _weighted_sum(self, weights: Floats, levels: Floats) -> Floats:
        """Return level x horizon quantiles."""
        sums = self._fit.distribution.sums(weights, self._seed)
        return np.quantile(sums, levels, axis=0, method="inverted_cdf")

    def _chosen(self, nodes: Iterable[Hashable]) -> Floats:
        wanted = {nodes} if isinstance(nodes, str) or not isinstance(nodes, Iterable) else {*nodes}
        unknown = sorted(wanted.difference(self.nodes), key=str)
        if unknown or not wanted:
            cause = f"Unknown node {listing(unknown)}" if unknown else "No node is given"
            raise InputError(f"{cause}. Choose from {listing(self.nodes)}.")
        return np.array([node in wanted for node in self.nodes], dtype=float)

    def _repr_html_(self) -> str:
        levels, columns = np.array([0.5, 0.05, 0.95]), ["median", "5%", "95%"]
        total = self._weighted_sum(total_weights(self.observations), levels).T
        last = self._fit.distribution.quantiles(levels)[:, -1].T
        regions = pd.DataFrame(last, shown_names(self.observations), columns)
        regions["rising"] = self._fit.rising
        tables = {
            "All regions together": pd.DataFrame(total, self.times, columns),
            "At the last horizon": regions.sort_values("median", ascending=False),
        }
        return notebook_html(self, tables, self.notes)

    def __repr__(self) -> str:
        first, last = self.times[[0, -1]].astype(str)
        return (
            f"<Forecast: {len(self.nodes)} nodes, {len(self.times)} steps from {first} to {last}, "
            f"method {self.method}, link weight {self.link_weight:.2f}>"
        )


def known_past(forecast: Forecast) -> Floats:
    """Return the time x node values, completed by a nowcast and NaN where they were set aside."""
    values = (
        forecast.observations.outbreaks[-1].values if forecast._known is None else forecast._known
    )
    reporting = forecast._fit.reporting
    return values if reporting is None else np.where(reporting.artefacts.incomplete, np.nan, values)


def has_nowcast(forecast: Forecast) -> bool:
    """Tell whether the forecast starts from a nowcast."""
    return forecast._nowcast is not None

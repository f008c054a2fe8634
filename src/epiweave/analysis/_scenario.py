"""The result of a what-if run, in the user's labels, units and dates."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epiweave._notebook import notebook_html
from epiweave._types import Floats
from epiweave.analysis._setting import Setting
from epiweave.inference import checked_levels, quantile_frame
from epiweave.inference.predictors import Intervention


class Scenario:
    """The result of `what_if`: trajectories without a change and with it.

    Every table has the columns `without`, `with` and `averted`. The quantiles of `averted` are
    those of the difference within each trajectory, so they are not the difference of the other two.

    Attributes
    ----------
    times : Index
        The steps ahead.
    unit : str
        What `averted`, `by_region` and `total` count.
    caveats, assumptions : list of str
        How far to trust the result, and what the model takes for granted.
    """

    def __init__(self, setting: Setting, change: Intervention) -> None:
        self._setting, self._change = setting, change
        self._without = setting.trajectories.run(Intervention())
        self._with = setting.trajectories.run(change)
        self.times, self.unit = setting.times, setting.unit
        self.caveats, self.assumptions = setting.caveats, setting.trajectories.assumptions

    @property
    def _is_certain(self) -> bool:
        return len(self._without) == 1

    @property
    def averted(self) -> "pd.Series[float]":
        """The expected burden that is averted in each region, summed over the steps."""
        mean = (self._without - self._with).sum(axis=1).mean(axis=0) * self._setting.cost
        return pd.Series(mean, self._setting.index, name="averted")

    def to_frame(self, quantiles: ArrayLike | None = None) -> pd.DataFrame:
        """Return each region at each step, in the units of the data.

        Parameters
        ----------
        quantiles : array of levels, optional
            Default: the 23 of forecast hubs.

        Returns
        -------
        DataFrame
            Columns node, time, horizon, quantile, without, with and averted.
        """
        levels, setting = checked_levels(quantiles), self._setting
        paths = (self._without * setting.capacity, self._with * setting.capacity)
        columns = _compared(*paths, levels)
        table = quantile_frame(columns["without"], setting.fit.nodes, self.times, levels)
        flat = {name: values.swapaxes(0, 1).ravel() for name, values in columns.items()}
        return table.drop(columns="value").assign(**flat)

    def by_region(self, quantiles: ArrayLike | None = None) -> pd.DataFrame:
        """Return each region's burden over all steps: node, quantile, without, with, averted."""
        sums = (paths.sum(axis=1) * self._setting.cost for paths in (self._without, self._with))
        return _table(self._setting.index, *sums, quantiles=quantiles)

    def by_step(self, quantiles: ArrayLike | None = None) -> pd.DataFrame:
        """Return each step's burden over all regions: time, quantile, without, with, averted."""
        sums = (paths @ self._setting.cost for paths in (self._without, self._with))
        return _table(self.times, *sums, quantiles=quantiles)

    def total(self, quantiles: ArrayLike | None = None) -> pd.DataFrame:
        """Return the burden over all regions and steps: quantile, without, with, averted."""
        levels, cost = checked_levels(quantiles), self._setting.cost
        columns = _compared(self._without.sum(axis=1) @ cost, self._with.sum(axis=1) @ cost, levels)
        return pd.DataFrame({"quantile": levels, **columns})

    def _repr_html_(self) -> str:
        tables = {
            "All regions together": self.total([0.05, 0.5, 0.95]).set_index("quantile"),
            "The most averted": self.averted.sort_values(ascending=False).to_frame(),
        }
        return notebook_html(self, tables, self.assumptions, " ".join(self.caveats))

    def __repr__(self) -> str:
        low, middle, high = self.total([0.05, 0.5, 0.95])["averted"]
        return (
            f"<Scenario: the model averts {middle:,.6g} {self.unit} in {len(self.times)} steps "
            f"(90% interval {low:,.6g} to {high:,.6g})>"
        )


def _compared(without: Floats, changed: Floats, levels: Floats) -> dict[str, Floats]:
    """Return quantiles over the trajectories, which lead the arrays, on a new last axis."""
    paths = {"without": without, "with": changed, "averted": without - changed}
    return {name: np.moveaxis(np.quantile(x, levels, axis=0), 0, -1) for name, x in paths.items()}


def _table(
    index: pd.Index, without: Floats, changed: Floats, *, quantiles: ArrayLike | None
) -> pd.DataFrame:
    levels = checked_levels(quantiles)
    keys = {index.name: index.repeat(len(levels)), "quantile": np.tile(levels, len(index))}
    columns = _compared(without, changed, levels)
    return pd.DataFrame(keys | {name: values.ravel() for name, values in columns.items()})

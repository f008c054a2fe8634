"""The scores of a backtest, and their summaries."""

from dataclasses import dataclass
from typing import Literal

import pandas as pd

from epiweave._errors import require_choice
from epiweave._notebook import notebook_html
from epiweave.data import Observations

MODEL, WITHOUT_LINKS, BASELINE = MODELS = ("epiweave", "no links", "random walk")
_SCORES = ["wis", "log_wis", "absolute_error", "coverage_50", "coverage_90"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Backtest:
    """Forecasts from past origins, scored against what followed, as `backtest` returns them.

    Three models make the same forecasts: "epiweave", the same model with "no links", and a
    "random walk": the last value, give or take the region's past changes over as many steps.

    Attributes
    ----------
    observations : Observations
        The data that the forecasts are scored against.
    origins : pandas.Index
        The times at which the forecasts were made.
    notes : tuple of str
        What the scores rest on.

    Examples
    --------
    >>> import numpy as np, epiweave as ew
    >>> counts = np.random.default_rng(0).poisson(50, size=(40, 3))
    >>> ew.backtest(counts, horizon=2, origins=[30]).summary("horizon")["tasks"].tolist()
    [3, 3, 3, 3, 3, 3]
    """

    observations: Observations
    origins: pd.Index
    notes: tuple[str, ...]
    _tasks: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        """Return one row for each task and model.

        Returns
        -------
        DataFrame
            The columns model, origin, node, time, horizon, observed and median, and five scores:

            - wis: the weighted interval score, twice the pinball loss averaged over the 23 levels.
              Large regions and peaks dominate it.
            - log_wis: the same of log(1 + x), which weighs regions and seasons evenly. For
              fractions it is close to wis.
            - absolute_error: of the median.
            - coverage_50, coverage_90: 1 if the central interval held the truth, ends included.
              Small counts therefore cover more than the nominal level.
        """
        return self._tasks.copy()

    def summary(self, by: Literal["horizon", "node", "origin"] | None = None) -> pd.DataFrame:
        """Return each model's mean scores, over all tasks or for each value of `by`.

        Parameters
        ----------
        by : {"horizon", "node", "origin"}, optional

        Returns
        -------
        DataFrame
            The columns `by`, model, tasks, the five scores of `to_frame`, and relative_wis and
            relative_log_wis: the ratios to the random walk, missing where that made no error.
        """
        if by is not None:
            require_choice("grouping", by, ("horizon", "node", "origin"))
        keys = [by] if by else []
        groups = self._tasks.groupby([*keys, "model"], sort=False)
        table = groups[_SCORES].mean()
        table.insert(0, "tasks", groups.size())
        table = table.reset_index()
        if by:
            first_seen = pd.factorize(table[by])[0]
            table = table.iloc[first_seen.argsort(kind="stable")].reset_index(drop=True)
        for name in ("wis", "log_wis"):
            baseline = table.loc[table["model"] == BASELINE, name].repeat(len(MODELS))
            table[f"relative_{name}"] = table[name] / baseline.where(baseline > 0).to_numpy()
        return table

    def _repr_html_(self) -> str:
        scores = self.summary().set_index("model")
        return notebook_html(self, {"Lower scores are better": scores}, self.notes)

    def __repr__(self) -> str:
        ours = self.summary().iloc[0]
        return (
            f"<Backtest: {ours['tasks']} tasks from {len(self.origins)} origins, WIS "
            f"{ours['relative_wis']:.2f} of a random walk's, 90% intervals cover "
            f"{ours['coverage_90']:.0%}>"
        )

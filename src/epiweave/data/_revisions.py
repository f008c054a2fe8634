"""Data as published on each day. (First version.)"""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from epiweave.data._observations import Observations, Outbreak


@dataclass(frozen=True)
class Revisions:
    """Each value as first published, and each later change."""

    _rows: Any
    _like: Observations

    @property
    def days(self) -> pd.DatetimeIndex:
        """The days of publication."""
        return pd.DatetimeIndex(self._rows["as_of"].unique())

    def known_on(self, day: Any) -> Observations:
        """Return the observations as they stood on `day`."""
        rows = self._rows[self._rows["as_of"] <= pd.Timestamp(day)]
        rows = rows.drop_duplicates(["date", "location"], keep="last")
        frame = rows.pivot(index="date", columns="location", values="value").asfreq("7D")
        sums = frame.reindex(columns=list(self._like.outbreaks[0].totals))
        totals = {k: sums[k].to_numpy(float) for k in sums}
        values = frame.reindex(columns=list(self._like.nodes)).to_numpy(float)
        return replace(self._like, outbreaks=(Outbreak(values, frame.index, totals),))


def read_revisions(source: Any, observations: Observations) -> Revisions:
    """Read a file of revisions."""
    rows = pd.read_csv(source, dtype={"location": str}, parse_dates=["as_of", "date"])
    return Revisions(rows.sort_values("as_of", kind="stable"), observations)

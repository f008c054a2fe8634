"""Regular time axes."""

from dataclasses import dataclass
from typing import Literal

import pandas as pd


@dataclass(frozen=True)
class Step:
    """The distance between two samples. The unit "step" is for data without dates."""

    size: int = 1
    unit: Literal["step", "hour", "day", "week", "month"] = "step"

    def __str__(self) -> str:
        return f"{self.size} {self.unit}{'s' if self.size > 1 else ''}"

    @property
    def per_year(self) -> float | None:
        """Samples in a year, where the unit tells."""
        days = {"hour": 1 / 24, "day": 1, "week": 7, "month": 365.25 / 12}.get(self.unit)
        return None if days is None else 365.25 / (days * self.size)

    def following(self, times: pd.Index, count: int) -> pd.Index:
        """Return the `count` times after the last of `times`."""
        ahead = [self.size * k for k in range(1, count + 1)]
        if not isinstance(times, pd.DatetimeIndex):
            return pd.Index([times[-1] + k for k in ahead], name="time")
        offsets = (pd.DateOffset(**{f"{self.unit}s": k}) for k in ahead)
        return pd.DatetimeIndex([times[-1] + offset for offset in offsets], name="time")

"""A signal as a member: its own forecast, scaled to the counts of the last periods.

    log x_i[t + h] = log s_i[t + h − lead] + log (recent x_i / s_i a lead earlier)

Each lead is a variant, which earns its own weight. Where s has been observed it stands as it is.
"""

from dataclasses import dataclass, replace

import numpy as np

from epiweave._types import Floats, Ints
from epiweave.forecasting._panel import Panel, Prediction
from epiweave.forecasting._series import interpolate, moving_means
from epiweave.forecasting._settings import SETTINGS
from epiweave.forecasting.members._trained import trained


@dataclass(frozen=True, eq=False, kw_only=True)
class Signal:
    """Another series. From a past origin, it is known as far ahead or behind as it is now."""

    panel: Panel
    start: int  # the row of the counts at which it starts
    columns: Ints  # node: its column in the signal, or -1

    def __call__(self, panel: Panel, /) -> Prediction:
        own, window = self.panel, SETTINGS.scaling_window * panel.period
        beyond = self.start + len(own.counts) - len(panel.counts)  # samples after the last count
        usable = np.flatnonzero(panel.origins - self.start + min(beyond, 0) >= window)
        leads = np.arange(SETTINGS.longest_lead + 1) * panel.period
        medians = np.full((len(leads), *panel.outcomes[0].shape), np.nan)
        if not len(usable) or beyond < -panel.horizons[-1] - window:
            return Prediction(medians=medians)
        rows = panel.origins[usable] - self.start
        ahead = self._ahead(rows + beyond, max(panel.horizons[-1] - beyond, 1), panel)
        logs = np.log1p(own.counts)
        signal, counts = (np.log1p(moving_means(x.counts, window)) for x in (own, panel))
        for variant, lead in zip(medians, leads, strict=True):
            latest = (rows + min(beyond + int(lead), 0)).clip(0)  # at which both are known
            ratio = counts[latest + self.start] - signal[(latest - lead).clip(0)][:, self.columns]
            for median, steps in zip(variant, panel.horizons - lead, strict=True):
                path = ahead[steps - beyond - 1] if steps > beyond else logs[(rows + steps).clip(0)]
                median[usable] = (path[:, self.columns] + ratio).clip(0)
        # A region says nothing where it has not reported for a whole window.
        reports = moving_means(own.reliability, window)[rows + beyond][:, self.columns]
        medians[:, :, usable] *= np.where((reports > 0) & (self.columns >= 0), 1, np.nan)
        return Prediction(medians=medians)

    def _ahead(self, origins: Ints, steps: int, panel: Panel) -> Floats:
        """Return the step x origin x column forecasts of the signal itself."""
        horizons = np.unique(np.r_[panel.horizons[panel.horizons < steps], steps])
        own = replace(self.panel, origins=origins, horizons=horizons, provisional=0)
        medians = trained(own).medians
        assert medians is not None
        return interpolate(medians[0], horizons, np.arange(1, steps + 1))

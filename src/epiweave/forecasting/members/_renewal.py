"""The renewal model as a member: the trajectories that `reconstruct` and `predict` would draw."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from epiweave._types import Floats, Sparse
from epiweave.data import Places
from epiweave.forecasting._distribution import LEVELS
from epiweave.forecasting._panel import Panel, Prediction
from epiweave.forecasting._settings import SETTINGS
from epiweave.inference.predictors import IncidencePredictor, affordable


@dataclass(frozen=True, eq=False)
class RenewalMember:
    """A fit that ends at the panel's last sample. It has no past forecasts to earn a weight by."""

    model: IncidencePredictor
    holidays: Floats | None = None  # by step ahead, if the fit has seen them and the panel has not

    @classmethod
    def fitted(
        cls,
        panel: Panel,
        days: float,
        places: Places | None,
        people: Floats | None,
        neighbours: Sparse | None,
    ) -> Self:
        """Fit the last samples briefly."""
        from epiweave.inference.incidence import brief_fit

        fitting = max(SETTINGS.renewal_cells // panel.counts.shape[1], 26)
        last = slice(-min(SETTINGS.renewal_samples, fitting), None)
        known = panel.reliability[last] > 0
        counts = np.where(known | ~known.any(), panel.counts[last], np.nan)
        return cls(brief_fit(counts, days, places, people, neighbours))

    def __call__(self, panel: Panel, /) -> Prediction:
        model, steps = self.model, int(panel.horizons[-1])
        plain = np.ones((2, len(model.current)))
        model = replace(
            model,
            observation=replace(model.observation, one_case=plain[0], factors=plain),
            population=None,
        )
        count = min(affordable(steps * model.substeps * plain.shape[1]), 400)
        cases = model.sample(steps, count, 0)
        cases /= 1 if self.holidays is None else self.holidays[:steps, None]
        quantiles = np.quantile(np.log1p(cases[:, panel.horizons - 1]), LEVELS, axis=0)
        return Prediction(weight=SETTINGS.renewal_weight, quantiles=quantiles)

    def without_links(self) -> Self:
        """Return the member in which contacts over links and along the map stay at home."""
        model = self.model.transmission
        none = sparse.csr_array(model.links.shape)
        model = replace(model, mapped=none, links=none, probability=none)
        return replace(self, model=replace(self.model, transmission=model))

    @property
    def present(self) -> Floats:
        """Each node's cases at the last sample, without the noise of reporting."""
        return self.model.current / self.model.observation.one_case

    def sources(self) -> tuple[Sparse, Floats, float]:
        """Return what the next step's cases come from.

        That is the cases in i for each in j over a link, each node's own share, and the share of
        all cases that comes over links.
        """
        mixing, present = self.model.transmission.mixing, self.present + 1e-9
        weights = (mixing.mapped + mixing.links) * mixing.sizes[:, None] * (1 / mixing.sizes)
        exposure = mixing.exposure(present)
        linked = float((weights @ present).sum() / exposure.sum())
        return sparse.csr_array(weights), mixing.own * present / exposure, linked

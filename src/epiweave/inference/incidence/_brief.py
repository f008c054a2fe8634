"""A fit in a few rounds, for a forecast that has to repeat it at every origin."""

import numpy as np

from epiweave._parallel import single_threaded_blas
from epiweave._types import Floats, Sparse
from epiweave.data import Places
from epiweave.inference.incidence._candidates import Knowledge
from epiweave.inference.incidence._counts import Counts
from epiweave.inference.incidence._fit import FitOptions, RenewalFit
from epiweave.inference.incidence._outlook import predictor_of
from epiweave.inference.incidence._settings import RenewalSettings
from epiweave.inference.incidence._verdict import findings
from epiweave.inference.predictors import IncidencePredictor, Observation
from epiweave.model import Interval, Timing


def brief_fit(
    cases: Floats, days: float, places: Places | None, network: Sparse | None
) -> IncidencePredictor:
    """Fit time x node cases that are so many days apart. NaN is unknown.

    Growth, unlike R, hardly depends on the generation time, so that is kept near the step.
    """
    timing = Timing.of(days, Interval.of_mean(float(np.clip(5, days / 2, 5 * days))))
    known = Knowledge(places=places, network=network)
    task = FitOptions(known=known, settings=RenewalSettings(rounds=5, rounds_without_links=2))
    with single_threaded_blas():
        fit = RenewalFit(Counts.complete(timing, cases), task)
    ones = np.ones(cases.shape[1])
    observation = Observation(
        one_case=ones,
        factors=np.array([ones, ones]),
        clustering=fit.own_noise.clustering.nodes,
        with_imported=False,
    )
    return predictor_of(fit, findings(fit, 0.5).probability, observation)

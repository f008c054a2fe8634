"""Fits to complete counts, for the predictor alone: of a forecast, and of an older saved model."""

import numpy as np
from scipy import sparse

from epiweave._parallel import single_threaded_blas
from epiweave._types import Floats, Sparse
from epiweave.data import Places
from epiweave.inference._case_results import Reproduction
from epiweave.inference.incidence._candidates import Flows, Knowledge
from epiweave.inference.incidence._counts import Counts
from epiweave.inference.incidence._fit import FitOptions, RenewalFit
from epiweave.inference.incidence._outlook import predictor_of, reproduction
from epiweave.inference.incidence._settings import RenewalSettings
from epiweave.inference.incidence._verdict import link_probability
from epiweave.inference.predictors import IncidencePredictor, Observation
from epiweave.model import Interval, Timing


def brief_fit(
    cases: Floats, days: float, places: Places | None, people: Floats | None, network: Sparse | None
) -> IncidencePredictor:
    """Fit time x node cases that are so many days apart, in a few rounds. NaN is unknown.

    Growth, unlike R, hardly depends on the generation time, so that is kept near the step.
    """
    timing = Timing.of(days, Interval.of_mean(float(np.clip(5, days / 2, 5 * days))))
    counts, settings = (
        Counts.complete(timing, cases, people),
        RenewalSettings(rounds=5, rounds_before_map=1, rounds_before_links=3),
    )
    known, links = Knowledge(places=places, network=network), None
    if network is None and (nodes := cases.shape[1]) > settings.links.panel:
        # Among so many, a search takes half the time and finds little that the map does not give.
        known = Knowledge(network=Flows.of(places, counts.people, settings.links).shares)
        links = sparse.csr_array((nodes, nodes)) if places is None else None
    with single_threaded_blas():
        fit = RenewalFit(counts, FitOptions(known=known, links=links, settings=settings))
    ones = np.ones((2, cases.shape[1]))
    return predictor_of(fit, link_probability(fit), Observation.of(ones[0], ones), None)


def refit(
    history: Floats,
    *,
    steps: int,
    days: float,
    generation_days: float,
    links: Sparse,
    probability: Sparse,
    lasting: bool,
    observation: Observation,
    population: Floats | None,
) -> tuple[IncidencePredictor, Reproduction]:
    """Fit the time x node cases of an older model, over its links.

    Returns the predictor, and the total's R over the last `steps`.
    """
    counts = Counts.complete(
        Timing.of(days, Interval.of_mean(generation_days)), history, population
    )
    with single_threaded_blas():
        fit = RenewalFit(counts, FitOptions(links=links, lasting=lasting))
    total, earlier = reproduction(fit)[1], ((steps - len(history), 0), (0, 0))
    location = np.pad(total.location, earlier, constant_values=np.nan)
    total = Reproduction(location=location, scale=np.pad(total.scale, earlier))
    return predictor_of(fit, probability, observation, population), total

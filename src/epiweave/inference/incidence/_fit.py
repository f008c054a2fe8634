"""The joint fit: rounds that filter the counts, weigh the links and measure the noise."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from epiweave._deadline import NEVER, Deadline
from epiweave._parallel import Scheduler
from epiweave._progress import Advance
from epiweave._types import Floats
from epiweave.inference.incidence._candidates import Knowledge, distance_ranks, list_candidates
from epiweave.inference.incidence._comovement import comovement
from epiweave.inference.incidence._contact import ContactTest, try_contact
from epiweave.inference.incidence._counts import Counts
from epiweave.inference.incidence._filter import Track, log_likelihood, run_filter
from epiweave.inference.incidence._links import Links, improve_links, prior_links
from epiweave.inference.incidence._noise import improve_node_noise, improve_parameters
from epiweave.inference.incidence._parameters import Model, first_guess
from epiweave.inference.incidence._prior import expected_settings
from epiweave.inference.incidence._rows import row_likelihoods

_PLAIN_ROUNDS, _LINK_ROUNDS = 3, 4  # with 7, the scores of three simulations stayed the same
ROUNDS = _PLAIN_ROUNDS + _LINK_ROUNDS
_STEPS = 3  # of the shared parameters, in each round
_DAMPING = 0.6  # of the weights, from one round to the next
_MOST_LINKED = 0.8  # of a region's exposure in one step


@dataclass(frozen=True, eq=False, kw_only=True)
class Task:
    """What a fit is given beside the counts."""

    generation_weeks: float
    known: Knowledge = field(default_factory=Knowledge)
    lasting: bool = False
    deadline: Deadline = NEVER
    scheduler: Scheduler = None
    advance: Advance = lambda rounds: None


@dataclass(frozen=True, eq=False)
class Fit:
    """The links, and the models that they give."""

    model: Model  # with the mean of each weight
    cautious: Model  # for predictions
    rival: Model  # without links
    links: Links
    contact: ContactTest
    hurried: bool  # the deadline ended this fit, or the one that it started from


def fit_network(counts: Counts, task: Task, earlier: Fit | None = None) -> Fit:
    """Fit the counts, starting from the parameters of an `earlier` fit if there is one."""
    scores, distances = comovement(counts), task.known.distances
    ranks = np.full(scores.shape, np.nan) if distances is None else distance_ranks(distances)
    has_cases = counts.filled.sum(axis=0) > 0
    candidates = list_candidates(scores, ranks, counts.sizes, has_cases, task.known)
    expected = expected_settings(candidates, counts.weeks / task.generation_weeks)
    model = Model(
        logs=first_guess(counts.weeks),
        sizes=counts.sizes,
        mixing=sparse.csr_array(scores.shape),
        noise=np.ones(len(scores)),
        lasting=task.lasting,
    )
    if earlier is None:
        model = rival = calibrate(counts, model, task)
        links = prior_links(candidates, expected)
        weights = np.zeros(candidates.sources.shape)
    else:
        rival = calibrate(counts, replace(earlier.rival, sizes=counts.sizes), task)
        links = prior_links(candidates, earlier.links.settings)
        targets = np.arange(len(scores))[:, None]
        weights = earlier.model.mixing.toarray()[targets, candidates.sources]
        model = replace(
            model, logs=earlier.model.logs, noise=rival.noise, mixing=candidates.matrix(weights)
        )
    persistence = float(np.exp(-rival.parameters.reversion))
    track = run_filter(counts, rival)
    contact = try_contact(counts, rival.sizes, track, persistence, ranks, task.known)
    to_beat = _score(counts, track)
    if model is not rival:
        track = run_filter(counts, model)
    for _ in range(_LINK_ROUNDS if candidates.sources.size else 0):
        typical = np.exp(links.settings.log_scale)
        rows = row_likelihoods(
            counts, model, track, candidates.sources, weights, typical, task.scheduler
        )
        links = improve_links(links, rows, expected, contact.surviving, task.deadline)
        weights = _bounded(weights + (_DAMPING if weights.any() else 1) * (links.weights - weights))
        model = replace(model, mixing=candidates.matrix(weights))
        linked = model.sizes * ((track.before(counts) / model.sizes) @ model.mixing.T)
        model = improve_parameters(
            counts, model, replace(track, linked=linked), _STEPS, task.deadline
        )
        track = run_filter(counts, model)
        task.advance(1)
        if task.deadline.passed:
            break
    hurried = task.deadline.passed or (earlier is not None and earlier.hurried)
    if _score(counts, track) < to_beat and contact.trust < 0.5 and not candidates.present.any():
        return Fit(rival, rival, rival, links, contact, hurried)
    return Fit(model, _cautious(model, weights, links), rival, links, contact, hurried)


def _score(counts: Counts, track: Track) -> float:
    return float(
        log_likelihood(counts.filled, track.mean, track.total_variance)[counts.scored].sum()
    )


def _cautious(model: Model, weights: Floats, links: Links) -> Model:
    """Weaken doubtful links: between waves a false one costs more than a true one gains.

    On held-out steps of the simulations, the plain means predict worse than no links at all.
    """
    belief = np.sqrt(links.posterior.link)[links.candidates.link]
    return replace(model, mixing=links.candidates.matrix(weights * belief))


def calibrate(counts: Counts, model: Model, task: Task, rounds: int = _PLAIN_ROUNDS) -> Model:
    """Fit the parameters and each region's noise, with the links held."""
    for done in range(rounds):
        track = run_filter(counts, model)
        if done:
            model = improve_node_noise(counts, model, track)
        model = improve_parameters(counts, model, track, _STEPS + 2, task.deadline)
        task.advance(1)
        if task.deadline.passed:
            break
    return model


def _bounded(weights: Floats) -> Floats:
    return np.asarray(weights / np.maximum(weights.sum(axis=1, keepdims=True) / _MOST_LINKED, 1))

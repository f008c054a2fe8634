"""The incidence method: from new cases to links, reproduction numbers and a model that predicts."""

import warnings
from dataclasses import replace

import numpy as np
from scipy import sparse

from epiweave._errors import EpiweaveWarning, InputError, counted
from epiweave._parallel import connected, single_threaded_blas
from epiweave._progress import progress
from epiweave._types import Bools, Floats, Sparse
from epiweave.inference._estimate import CaseResults, CaseSetting, Estimate, Problem, Verdict
from epiweave.inference.incidence._candidates import Knowledge
from epiweave.inference.incidence._counts import Counts
from epiweave.inference.incidence._filter import Track, run_filter
from epiweave.inference.incidence._fit import ROUNDS, Fit, Task, calibrate, fit_network
from epiweave.inference.incidence._holdout import Holdout, hold_out, holdout_start
from epiweave.inference.incidence._outlook import predictor_of
from epiweave.inference.incidence._parameters import Model
from epiweave.inference.incidence._smoother import smooth_growth
from epiweave.inference.incidence._verdict import judge, trust_in
from epiweave.model import LEAST_KEPT

_FEWEST_SAMPLES = 6
_MOST_NODES = 12_000  # a dozen node x node arrays then take about 12 GB
_LEAST_LISTED = 1e-4  # smaller probabilities are reported as zero
_SETTLED_BELOW = 0.5  # the expected number of mistakes among a node's links
_UNFINISHED = "The time budget ended the fit before it had settled; allow more time."


def solve_incidence(problem: Problem, setting: CaseSetting) -> Estimate:
    """Fit the links on weekly sums, and then the growth at the data's own step."""
    counts = Counts.of(problem.outbreaks, setting.weeks)
    _require_size(counts)
    alone = counts.values.shape[1] == 1
    known = Knowledge(
        distances=None if setting.places is None else setting.places.distances(),
        network=problem.network,
        present=problem.present,
        absent=problem.absent,
        directed=problem.directed,
    )
    pooled = counts.pooled()
    start = None if alone else holdout_start(pooled)
    rounds = ROUNDS * (1 + (start is not None))
    with (
        connected(problem.scheduler) as client,
        single_threaded_blas(),
        progress("Fitting case counts", rounds) as advance,
    ):
        task = Task(
            generation_weeks=setting.generation_weeks,
            known=known,
            lasting=problem.model == "sir",
            deadline=problem.deadline,
            scheduler=client,
            advance=advance,
        )
        earlier, holdout = None, None
        if start is not None and not problem.deadline.passed:
            earlier = fit_network(
                pooled.before(start), replace(task, deadline=task.deadline.part(0.4))
            )
            holdout = hold_out(pooled, start, earlier)
        fit = fit_network(pooled, task, earlier)
        model = fit.model if pooled is counts else _at_own_step(counts, pooled, fit.model, task)
    return _estimate(counts, pooled, fit, model, holdout, problem, setting)


def _require_size(counts: Counts) -> None:
    samples, nodes = int(counts.seen.any(axis=1).sum()), counts.values.shape[1]
    if samples < _FEWEST_SAMPLES or not counts.scored.any():
        raise InputError(
            f"A fit to case counts needs at least {_FEWEST_SAMPLES} samples in time, 3 of them in "
            f"one outbreak; found {samples}. Give a longer series."
        )
    if nodes > _MOST_NODES:
        raise InputError(
            f"A fit to case counts takes at most {_MOST_NODES:,} regions; found {nodes:,}. "
            "Merge them, or choose some with --where."
        )


def _at_own_step(counts: Counts, pooled: Counts, model: Model, task: Task) -> Model:
    ratio = counts.weeks / pooled.weeks
    shorter = replace(model.for_step(ratio), sizes=counts.sizes)
    return calibrate(counts, shorter, replace(task, advance=lambda rounds: None), rounds=2)


def _estimate(
    counts: Counts,
    pooled: Counts,  # on which the links were weighed
    fit: Fit,
    model: Model,
    holdout: Holdout | None,
    problem: Problem,
    setting: CaseSetting,
) -> Estimate:
    links, candidates = fit.links, fit.links.candidates
    chance = links.probability(pooled.weeks * (pooled.filled > 0).sum(axis=0).mean())
    chance = chance * np.where(candidates.present, 1, trust_in(fit.contact, holdout))
    probability = candidates.by_pair(
        chance * (chance >= min(_LEAST_LISTED, problem.link_threshold))
    )
    adjacency = candidates.by_pair((chance >= problem.link_threshold).astype(float))
    silent = counts.filled.sum(axis=0) == 0
    verdict, reason = _judged(fit, holdout, chance, silent, problem)
    mistakes = candidates.by_pair(np.minimum(chance, 1 - chance)).sum(axis=1)

    track, generations = run_filter(counts, model), counts.weeks / setting.generation_weeks
    cautious = replace(model, mixing=fit.cautious.mixing * (counts.weeks / pooled.weeks))
    growth = smooth_growth(counts, model, track, generations)
    last = slice(np.flatnonzero(counts.starts)[-1], None)
    sources, imported = _origins(counts, model, track, generations)
    shares = links.slab.mean * setting.generation_weeks / pooled.weeks
    weights = candidates.by_link(shares) / candidates.by_link(np.ones(shares.shape))
    return Estimate(
        method="incidence",
        verdict=verdict,
        reason=reason,
        adjacency=adjacency,
        weights=candidates.by_pair(weights * (chance >= problem.link_threshold)),
        link_probability=probability,
        beta=np.nan,
        delta=np.nan,
        settled=(mistakes < _SETTLED_BELOW) & ~silent & (verdict != "unidentifiable"),
        predictor=predictor_of(counts, cautious, track, growth.common, probability, setting),
        directed=problem.directed,
        details=_details(fit, holdout, setting)
        | {"expected_links": float(chance.sum()), "link_threshold": problem.link_threshold},
        cases=CaseResults(
            times=setting.times,
            growth=growth.mean[last],
            growth_sd=growth.sd[last],
            generations_per_step=generations,
            imported=imported,
            sources=sources,
            log_bayes_factor=candidates.by_pair(links.log_factor),
            map_probability=candidates.by_pair(links.map_probability)
            if candidates.mapped
            else None,
        ),
    )


def _judged(
    fit: Fit, holdout: Holdout | None, chance: Floats, silent: Bools, problem: Problem
) -> tuple[Verdict, str]:
    """Return the verdict, and its reason with whatever else the user should know."""
    candidates = fit.links.candidates
    verdict, reason = judge(
        fit.contact, holdout, problem.network is not None, bool((chance >= 0.5).any())
    )
    if len(silent) == 1:
        reason = "One region has no links, so only its reproduction number is estimated."
    if candidates.mapped and candidates.map_relevance < 0.5:
        reason += " The counts do not bear out the places, which were given little weight."
    if silent.any():
        reason += f" Links are unknown for {counted(silent.sum(), 'region')} without cases."
    if fit.hurried:
        reason += f" {_UNFINISHED}"
        warnings.warn(_UNFINISHED, EpiweaveWarning, stacklevel=2)
    return verdict, reason


def _origins(
    counts: Counts, model: Model, track: Track, generations: float
) -> tuple[Sparse, Floats]:
    """Return the share of each region's cases that came over each link, and from all others.

    Over a step of several generations, a share of contacts m leaves the part exp(-m generations)
    to the region itself.
    """
    levels, sizes = track.before(counts) / model.sizes, model.sizes
    reach = np.exp(track.growth) * counts.seen
    mixing = model.mixing.tocoo()
    target, source = mixing.coords
    linked = mixing.data * (reach.T @ levels)[target, source]
    own_part = sizes / sizes.sum()
    even = model.parameters.even * (reach * (track.pool[:, None] - own_part * levels)).sum(axis=0)
    arrived = np.bincount(target, linked, len(sizes)) + even
    in_step = arrived / np.maximum((counts.seen * track.mean).sum(axis=0) / sizes, 1e-12)
    imported = -np.expm1(np.log(np.maximum(1 - in_step, LEAST_KEPT)) / generations)
    shares = linked * (imported / np.maximum(arrived, 1e-300))[target]
    known = np.where(counts.filled.any(axis=0), imported, np.nan)
    return sparse.csr_array((shares, (target, source)), shape=mixing.shape), known


def _details(
    fit: Fit, holdout: Holdout | None, setting: CaseSetting
) -> dict[str, float | int | str]:
    details: dict[str, float | int | str] = {
        "model": "new cases, with transmission that varies in common and locally",
        "generation_days": 7 * setting.generation_weeks,
        "contact_probability": trust_in(fit.contact, holdout),
        "contact_z": fit.contact.contact,
        "dispersion": float(fit.model.parameters.dispersion),
    }
    if holdout is not None:
        details |= {f"held_out_{name}": value for name, value in vars(holdout).items()}
    if fit.links.candidates.mapped:
        settings = fit.links.settings
        details |= {
            "map_relevance": fit.links.candidates.map_relevance,
            "map_decay": np.exp(settings.log_decay),
            "map_reach": np.exp(settings.log_reach),
        }
    return details

"""The incidence method: from new cases to links, R, a nowcast and a model that predicts."""

import warnings
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from epiweave._errors import EpiweaveWarning, InputError, counted
from epiweave._parallel import connected, single_threaded_blas
from epiweave._types import Bools, Floats
from epiweave.data import Places
from epiweave.inference._case_results import CaseResults
from epiweave.inference._estimate import Estimate, Problem
from epiweave.inference.incidence._candidates import Knowledge
from epiweave.inference.incidence._counts import Counts
from epiweave.inference.incidence._fit import FitOptions, RenewalFit
from epiweave.inference.incidence._outlook import predictor_of, reproduction, routes_of
from epiweave.inference.incidence._verdict import Findings, findings
from epiweave.inference.predictors import Observation
from epiweave.reporting import Nowcast

_MOST_NODES = 100_000  # the search for pairs that move together takes time with their square
_NO_SHARES = (
    " No imported share is given for {}: they follow the common wave, as they would under strong "
    "mixing, such as that of age groups. Places or a known network would help."
)
_UNFINISHED = "The time budget ended the fit before it had settled; allow more time."


@dataclass(frozen=True, eq=False, kw_only=True)
class CaseProblem:
    """What the incidence method is given beside the options. Arrays are for the last outbreak."""

    counts: Counts
    places: Places | None
    population: Floats | None  # bounds predictions, unlike one that came with the places
    times: pd.Index
    nowcast: Nowcast  # from the revisions alone
    aside: Bools  # time x node: last values that the model is to complete
    pattern: Floats  # time x node: reports for each case
    holidays: Bools  # step, of all outbreaks: reports are expected to swing
    provisional: int | None
    observation: Observation  # whose clustering is yet to be fitted


def solve_incidence(problem: Problem, cases: CaseProblem) -> Estimate:
    """Fit the renewal model, and gather what it finds."""
    counts = cases.counts
    if len(counts.values) > _MOST_NODES:
        raise InputError(
            f"A fit to case counts takes at most {_MOST_NODES:,} regions; found "
            f"{len(counts.values):,}. Merge them, or choose some with --where."
        )
    known = Knowledge(
        places=cases.places,
        network=problem.network,
        present=problem.present,
        absent=problem.absent,
        directed=problem.directed,
    )
    with connected(problem.scheduler) as client, single_threaded_blas():
        lasting = problem.model == "sir"
        options = FitOptions(
            known=known,
            lasting=lasting,
            holidays=cases.holidays,
            deadline=problem.deadline,
            scheduler=client,
        )
        fit = RenewalFit(counts, options)
    return _estimate(fit, findings(fit, problem.link_threshold), cases, problem.directed)


def _estimate(fit: RenewalFit, found: Findings, cases: CaseProblem, directed: bool) -> Estimate:
    reason, silent = found.reason, ~fit.counts.values.any(axis=1)
    if silent.any() and found.map_probability is None:
        reason += f" Links are unknown for {counted(silent.sum(), 'region')} without cases."
    if fit.hurried:
        reason += f" {_UNFINISHED}"
        warnings.warn(_UNFINISHED, EpiweaveWarning, stacklevel=2)
    predictor = predictor_of(fit, found.probability, cases.observation, cases.population)
    routes = routes_of(fit)
    regions, total = reproduction(fit)
    sources, imported = routes.origins(predictor.transmission)
    if (untold := _may_mix_strongly(fit) & ~silent).any():
        sources, imported = (
            sparse.diags_array(1.0 - untold) @ sources,
            np.where(untold, np.nan, imported),
        )
        reason += _NO_SHARES.format(counted(untold.sum(), "region"))
    return Estimate(
        method="incidence",
        verdict=found.verdict,
        reason=reason,
        adjacency=found.adjacency,
        weights=found.weights,
        link_probability=found.probability,
        beta=np.nan,
        delta=np.nan,
        settled=found.settled & ~silent,
        predictor=predictor,
        directed=directed,
        details={
            "model": "new cases, with transmission that varies in common and locally",
            "dispersion": float(np.median(fit.own_noise.dispersion.nodes)),
            **found.details,
        },
        cases=CaseResults(
            times=cases.times,
            regions=regions,
            total=total,
            provisional=cases.provisional,
            nowcast=_nowcast(fit, cases),
            routes=replace(routes, **{k: x[fit.counts.last] for k, x in vars(routes).items()}),
            imported=np.where(silent, np.nan, imported),
            sources=sources,
            mean_weights=fit.mapped + fit.links,
            log_bayes_factor=found.log_bayes_factor,
            map_probability=found.map_probability,
            map_weights=found.map_weights,
        ),
    )


def _may_mix_strongly(fit: RenewalFit) -> Bools:
    """Tell the regions that mostly follow the common wave, unless the mixing is known otherwise."""
    logs, known = np.log(fit.counts.level), fit.options.known
    logs -= logs.mean(axis=1, keepdims=True)
    wave, vague = np.median(logs, axis=0), fit.homogeneous_error > fit.options.settings.widest_share
    unguided = known.places is None and known.network is None
    return np.asarray(((logs - wave).std(axis=1) < wave.std() / 2) & vague & unguided)


def _nowcast(fit: RenewalFit, cases: CaseProblem) -> Nowcast:
    """Complete the values that were set aside, by what the model expects."""
    last, alone = fit.counts.last, fit.alone
    expected = (fit.regions.reports + fit.counts.imported * cases.observation.with_imported).T
    shared = fit.common.reports_variance + fit.common_noise.dispersion.nodes[:, None]
    local = fit.regions.reports_variance, fit.local_noise.dispersion.nodes[:, None]
    variances = np.broadcast_arrays(shared, *(0 * x if alone else x for x in local))
    errors = np.sqrt(variances).mT[:, last]
    # The smoother's value is a median, and a nowcast is drawn about its mean.
    mean = expected[last] * cases.pattern * np.exp(np.minimum(errors**2, 1).sum(axis=0) / 2)
    return cases.nowcast.modelled(cases.aside, mean, errors)

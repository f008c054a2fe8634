"""One forecast from the members', by what their past errors have earned.

The trained member is the reference. Its past log errors e are regressed on how far each other
member lay from it, d:

    minimise  Σ weight · (e − wᵀ d)² / variance + evidence · |w − prior|²,    w ≥ 0

This is stacking (Breiman 1996). What all nodes share and each node's departure from that have
separate weights, so one member can supply the wave and another the regions that are out of step.
The errors that remain scale the intervals, and show how those of nodes and horizons go together.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from epiweave._types import Floats
from epiweave.forecasting._distribution import HIGH, LOW, MEDIAN, SCORES
from epiweave.forecasting._panel import Panel, Prediction, importance_of
from epiweave.forecasting._series import change, mean_of, recency, steadiness
from epiweave.forecasting._settings import SETTINGS


@dataclass(frozen=True, eq=False, kw_only=True)
class Combination:
    """The forecast from the last origin."""

    quantiles: Floats  # level x horizon x node, of log(1 + count)
    common: Floats  # horizon x node: as in `Distribution`
    lasting: Floats
    members: dict[str, float]  # the weight of each, at the last horizon


def combine(panel: Panel, predictions: Mapping[str, Prediction]) -> Combination:
    """Combine predictions, of which the first has medians, widths and quantiles."""
    (name, reference), *others = predictions.items()
    assert reference.quantiles is not None
    record = _Record(panel, reference)
    shift, members = record.stack({key: one for key, one in others if one.medians is not None})
    scores = (record.errors - shift) / record.deviation
    centre, familiar = reference.quantiles[MEDIAN], record.familiar[:, -1]
    scale = record.scale(scores)[:, None] ** familiar
    quantiles = centre + shift[:, -1] + scale * (reference.quantiles - centre)
    left = max(1 - sum(members.values()), 0)
    members = {name: left, **members}

    for key, one in others:
        if key not in members and one.quantiles is not None:
            # It has no past errors to show, so it counts by how sure it is beside the others.
            sure = (_width(quantiles) / _width(one.quantiles)) ** 2
            odds = one.weight / (1 - one.weight) * min(sure, 2) * left**0.5
            share = odds / (1 + odds)
            quantiles += share * familiar * (one.quantiles - quantiles)
            members = {other: (1 - share) * x for other, x in members.items()} | {key: share}
    common, lasting = record.dependence(scores)
    members = {key: members[key] for key in predictions}
    return Combination(quantiles=quantiles, common=common, lasting=lasting, members=members)


def _width(quantiles: Floats) -> float:
    return float(np.mean(quantiles[HIGH].clip(0) - quantiles[LOW].clip(0)) + 1e-6)


class _Record:
    """The reference's past forecasts and their log errors, as horizon x origin x node arrays."""

    def __init__(self, panel: Panel, reference: Prediction) -> None:
        assert reference.medians is not None
        assert reference.widths is not None
        observed, known = panel.outcomes
        self.panel, self.median = panel, reference.medians[0].clip(0)
        self.errors = np.log1p(observed) - self.median
        self.deviation = reference.widths / (SCORES[HIGH] - SCORES[LOW]) + 0.01
        self.importance = importance_of(np.expm1(self.median)) + 1e-9
        # From the first origins, no growth is known yet.
        self.known = known * (panel.origins >= 3)[:, None] / panel.period
        ages = recency(len(panel.origins), SETTINGS.memory * panel.period)
        self.evidence = self.known * ages[:, None]
        self.weights = self.evidence * _per_origin(self.importance)
        self.familiar = self._familiarity()

    def _familiarity(self) -> Floats:
        """Return how far the record speaks for each forecast. Elsewhere the reference stands.

        It says little of a region that is far less certain than usual, or has moved far further,
        as when it breaks away.
        """
        panel, (periods, most) = self.panel, SETTINGS.unfamiliar_move
        usual = mean_of(self.deviation, self.importance / self.deviation, axis=1)
        by_deviation = np.minimum(SETTINGS.unfamiliar * usual / self.deviation, 1)
        moved = np.abs(change(np.log1p(panel.recent), periods * panel.period)) + 0.01
        expected = np.maximum(moved.mean(axis=0), (1 + panel.recent) ** -0.5)  # or by chance
        by_move = np.minimum(most * expected / moved, 1)[panel.origins]
        return np.asarray((by_deviation * by_move) ** 2)

    def stack(self, rivals: Mapping[str, Prediction]) -> tuple[Floats, dict[str, float]]:
        """Return what to add to the medians, and each rival's weight at the last horizon."""
        variants = [one.medians for one in rivals.values() if one.medians is not None]
        if not variants:
            return np.zeros(self.median.shape), {}
        sizes = [len(medians) for medians in variants]
        prior = np.repeat([one.weight for one in rivals.values()], sizes) / np.repeat(sizes, sizes)
        limit, precision = 4 * self.deviation, self.importance / self.deviation
        gaps = (np.concatenate(variants) - self.median).clip(-limit, limit)
        errors = self.errors.clip(-limit, limit)
        # Divided by their size, large squared errors count like absolute ones, as in the score.
        weights = self.evidence * _per_origin(precision)
        weights /= np.maximum(np.abs(errors) / self.deviation, 1)
        weights /= np.maximum(self.panel.horizons / self.panel.period, 1)[:, None, None]  # overlap

        shared_gaps = mean_of(np.nan_to_num(gaps), precision * np.isfinite(gaps), axis=-1)
        shared_errors = mean_of(errors, precision * self.known, axis=-1)
        own_gaps = np.nan_to_num(gaps - shared_gaps)
        common = _weights(shared_gaps, shared_errors, weights.sum(axis=2, keepdims=True), prior)
        own = _weights(
            own_gaps, errors - shared_errors, SETTINGS.regional_evidence * weights, prior
        )
        shift = np.einsum("hv,vhon->hon", common, shared_gaps)
        shift = (shift + np.einsum("hv,vhon->hon", own, own_gaps)) * self.familiar
        mean = np.where(own_gaps[:, -1, -1].any(axis=1), (common[-1] + own[-1]) / 2, common[-1])
        mean *= np.isfinite(gaps[:, -1, -1]).any(axis=1)
        parts = np.split(mean, np.cumsum(sizes)[:-1])
        return shift, {name: float(part.sum()) for name, part in zip(rivals, parts, strict=True)}

    def scale(self, scores: Floats) -> Floats:
        """Return the factor that each horizon's intervals have called for."""
        prior, weights = SETTINGS.spread_evidence, self.weights
        sizes = np.minimum(np.abs(scores), 4) / 0.76  # 1 on average, if the forecast is calibrated
        return np.asarray(((weights * sizes).sum((1, 2)) + prior) / (weights.sum((1, 2)) + prior))

    def dependence(self, scores: Floats) -> tuple[Floats, Floats]:
        """Return the shares of each variance that are common to all nodes, and that are lasting."""
        weights, several = self.weights, scores.shape[2] > 1
        scores = scores.clip(-3, 3) * (weights > 0)
        scores = scores / np.sqrt(mean_of(scores**2, weights, axis=(1, 2)) + 1e-9)
        loadings = np.sqrt(
            steadiness(np.expm1(self.median) + 0.1)
        )  # small counts are mostly chance

        def pairs(values: Floats) -> Floats:
            """Sum the weighted products of different nodes."""
            terms = values * loadings * np.sqrt(weights)
            return np.asarray((terms.sum(axis=2) ** 2 - (terms**2).sum(axis=2)).sum(axis=1))

        prior, strength = SETTINGS.correlation
        trust = several * (weights.sum(axis=(1, 2)) / strength) ** 2
        measured = (pairs(scores) / (pairs(loadings) + 1e-9)).clip(0, 1)
        common = ((measured * trust + prior) / (trust + 1))[:, None] * loadings[:, -1] ** 2

        own = scores - mean_of(scores, weights, axis=2) * several
        both = np.minimum(weights[1:], weights[:-1])
        products = (both * own[1:] * own[:-1]).sum(axis=(1, 2)) + prior
        following = products / ((both * (own[1:] ** 2 + own[:-1] ** 2) / 2).sum(axis=(1, 2)) + 1)
        # Over the correlation that `Distribution` gives a lasting error from one step to the next.
        lasting = (np.r_[following, following[-1]] / 0.85).clip(0, 1)
        return common, (1 - common) * lasting[:, None]


def _per_origin(weights: Floats) -> Floats:
    """Scale weights so that those of an average origin sum to 1."""
    return np.asarray(weights / weights.sum(axis=2).mean(axis=1)[:, None, None])


def _weights(gaps: Floats, errors: Floats, weights: Floats, prior: Floats) -> Floats:
    """Return horizon x variant weights, with a sum of at most 1. Horizons learn from each other."""
    weights = weights / (mean_of(errors**2, weights, axis=(1, 2)) + 1e-6)
    rows = gaps.reshape(*gaps.shape[:2], -1).swapaxes(0, 1)
    weighted = rows * weights.reshape(len(rows), 1, -1)
    grams, moments = weighted @ rows.mT, (weighted @ errors.reshape(len(rows), -1, 1))[..., 0]
    grams += grams.mean(axis=0) + SETTINGS.weight_evidence * np.eye(len(prior))
    moments += moments.mean(axis=0) + SETTINGS.weight_evidence * prior
    roots = np.linalg.cholesky(grams)
    targets = np.linalg.solve(roots, moments[..., None])[..., 0]
    found = np.array([nnls(root.T, b)[0] for root, b in zip(roots, targets, strict=True)])
    return np.asarray(found / np.maximum(found.sum(axis=1, keepdims=True), 1))

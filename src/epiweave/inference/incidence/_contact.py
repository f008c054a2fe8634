"""Whether near regions infect each other at all, or only share their weather.

Time is cut into folds. Near regions are chosen without a fold, and tried on it, so that chance
co-movement cannot confirm itself. One pooled regression then explains the errors of the model
without links by the near regions' past:

- contact: their level over the region's own, which matters most when its own is low;
- weather: their lasting growth and their last surprise, whatever the levels. Shared measures and
  shared reporting look the same.

Terms of the region's own past and of even mixing stand beside them. The standard errors allow for
errors that all regions share in a step (Driscoll and Kraay 1998, without lags).
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit, logsumexp

from epiweave._types import Floats
from epiweave.inference.incidence._candidates import Knowledge, nearness
from epiweave.inference.incidence._comovement import comovement
from epiweave.inference.incidence._counts import Counts
from epiweave.inference.incidence._filter import Track
from epiweave.inference.incidence._rows import weighted_errors

_FOLDS = 5
_NEIGHBOURS = 3
_SHARPNESS = 3.0  # of the choice of neighbours, for each standard deviation of nearness
_CONTACT, _WEATHER = 0, slice(-2, None)
_TERMS = 10
_IMPORTED = 0.05  # a share that sets the least variance, so that one wrong pair cannot dominate
# In the simulations without links in benchmarks/incidence.py, the z-scores spread this widely.
_NULL_SD = 1.4
_PRIOR = 0.625  # a judgement: contact is a little more likely than not
# The weather terms are approximate. Where they explain most, the rest may be what they missed.
# In those simulations under half of the apparent contact survives them, and with links over 0.6.
_BESIDE_WEATHER = ((0.25, 0.6), (0.4, 1.0))
_EXPECTED_Z = np.array([1.0, 2.0, 4.0, 8.0, 16.0])  # under contact, each as likely as the next


@dataclass(frozen=True)
class ContactTest:
    """The z-scores of the pooled regression."""

    contact: float = 0.0  # with weather allowed for
    nearness: float = 0.0  # of contact and weather together
    surviving: float = 1.0  # the part of the apparent contact that weather does not explain

    @property
    def are_near(self) -> bool:
        """Whether regions that move together in one period do so in the others."""
        return _against_chance(self.nearness) >= 0.5

    @property
    def trust(self) -> float:
        """The probability that near regions are in contact."""
        trust = _against_chance(self.contact) * np.sqrt(_against_chance(self.nearness))
        return float(trust * np.interp(self.surviving, *_BESIDE_WEATHER))


def _against_chance(score: float) -> float:
    logs = (score * _EXPECTED_Z - _EXPECTED_Z**2 / 2) / _NULL_SD**2
    return float(expit(logsumexp(logs) - np.log(len(logs)) + logit(_PRIOR)))


def try_contact(
    counts: Counts, sizes: Floats, track: Track, persistence: float, ranks: Floats, known: Knowledge
) -> ContactTest:
    """Test the errors of `track`, a pass without links."""
    if len(sizes) == 1:
        return ContactTest()
    mean, levels = track.mean, track.before(counts) / sizes
    local, surprise = np.roll(
        [track.filtered[1], np.log(track.filtered[0] / mean).clip(-1, 1)], 1, axis=1
    )
    near = _of_near_regions(counts, np.stack([levels, local, surprise]), mean, ranks, known)
    reach = np.exp(track.growth) * sizes
    terms = np.stack(
        [
            reach * (near[0] - levels),
            reach * (track.pool[:, None] - levels),
            reach,
            *(mean * term for term in (1, *track.memories, local, surprise, *near[1:])),
        ],
        axis=-1,
    )
    slope, of_level, of_local = np.exp(track.growth) * track.kept, 0.0, 0.0
    for time, term in enumerate(terms):  # the filter's own recursion, as in `_rows`
        if counts.starts[time]:
            of_level, of_local = np.zeros((2, *term.shape))
        term += slope[time, :, None] * of_level + mean[time, :, None] * of_local
        of_level = (1 - track.gains[0, time, :, None]) * term
        of_local = persistence * of_local - track.gains[1, time, :, None] * term
    imported = _IMPORTED * reach * near[0]
    root, errors = weighted_errors(counts, track, imported)
    terms *= root[..., None]

    plain, _ = _regress(terms[..., :-2], errors)
    effect, covariance = _regress(terms, errors)
    tested = np.r_[_CONTACT, np.arange(_TERMS)[_WEATHER]]
    scores = effect / np.sqrt(np.diag(covariance))
    return ContactTest(
        float(scores[_CONTACT]),
        float(np.linalg.norm(np.maximum(scores[tested], 0))) - 1,
        float(np.clip(effect[_CONTACT] / plain[_CONTACT], 0, 1)) if plain[_CONTACT] > 0 else 0.0,
    )


def _of_near_regions(
    counts: Counts, series: Floats, mean: Floats, ranks: Floats, known: Knowledge
) -> Floats:
    """Average each series over the regions that look near in the other folds."""
    activity = np.cumsum((counts.scored * mean / (1 + mean)).sum(axis=1))
    folds = np.minimum(_FOLDS * activity // (activity[-1] or 1), _FOLDS - 1)
    averages = np.empty_like(series)
    for fold in np.unique(folds):
        held = folds == fold
        if known.network is None:
            rest = replace(counts, values=np.where(held[:, None], np.nan, counts.values))
            scores = nearness(comovement(rest), ranks)
            np.fill_diagonal(scores, -np.inf)
            last = min(_NEIGHBOURS + 1, len(scores) - 1)
            weights = expit(_SHARPNESS * (scores - np.partition(scores, -last)[:, -last].mean()))
        else:
            weights = known.network.toarray()
        averages[:, held] = series[:, held] @ weights.T / np.maximum(weights.sum(axis=1), 1e-300)
    return averages


def _regress(terms: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """Return the coefficients and their covariance, which is never taken to be below the plain."""
    flat = terms.reshape(-1, terms.shape[-1])
    gram = flat.T @ flat
    inverse = np.linalg.inv(gram + np.diag(1e-9 * np.diag(gram) + 1e-9))
    effect = inverse @ (flat.T @ errors.ravel())
    by_step = ((errors - terms @ effect)[:, None] @ terms)[:, 0] @ inverse
    return effect, np.maximum(by_step.T @ by_step, inverse)

"""How much the links improve the prediction of steps that the fit has not seen."""

from dataclasses import dataclass

import numpy as np

from epiweave.inference.incidence._counts import Counts
from epiweave.inference.incidence._filter import log_likelihood, run_filter
from epiweave.inference.incidence._fit import Fit

_HELD_OUT = 0.25
_CLEAR_LOSS = -0.02  # a judgement: as large as the gain from a true network in the simulations
_FEWEST_STEPS = 12  # before the held-out ones


@dataclass(frozen=True)
class Holdout:
    """One-step predictions with the links, beside those of the best model without any."""

    steps: int
    gain: float  # the share of the absolute error that the links remove
    gain_sd: float
    log_score_gain: float  # for each count

    @property
    def refutes(self) -> bool:
        """Whether the links clearly harm the predictions, by both measures."""
        return self.gain < -3 * self.gain_sd and self.log_score_gain < _CLEAR_LOSS


def holdout_start(counts: Counts) -> int | None:
    """Return the first held-out step, or None for a short series. Quiet steps count for less."""
    activity = np.cumsum((counts.filled > 0).sum(axis=1))
    start = int(np.searchsorted(activity, (1 - _HELD_OUT) * activity[-1]))
    enough = start >= _FEWEST_STEPS and counts.scored[start:].any() and counts.scored[:start].any()
    return start if enough else None


def hold_out(counts: Counts, start: int, earlier: Fit) -> Holdout:
    """Score the steps from `start` with a fit to those before."""
    errors, scores, scored = [], [], counts.scored[start:]
    for model in (earlier.cautious, earlier.rival):
        track = run_filter(counts, model)
        count, mean = counts.filled[start:], track.mean[start:]
        # On the scale of roots, small regions count too.
        errors.append((scored * np.abs(np.sqrt(count) - np.sqrt(mean))).sum(axis=1))
        scores.append(log_likelihood(count, mean, track.total_variance[start:])[scored].mean())
    removed, total = errors[1] - errors[0], errors[1].sum() or 1.0
    return Holdout(
        len(removed),
        float(removed.sum() / total),
        float(removed.std() * np.sqrt(len(removed)) / total),
        float(scores[0] - scores[1]),
    )

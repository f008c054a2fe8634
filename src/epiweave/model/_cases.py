"""New cases per region: NIMFA's infection term with a transmission that varies.

The renewal equation E y_i[t] = R_i[t] Σ_j m_ij P_j[t], P_j[t] = Σ_s g_s y_j[t − s], has the
prevalence as its P when the generation interval g is geometric. Expected cases then follow P, and
one step of them is

    λ_i[t] = G_i[t] · (k_ii λ_i[t − 1] + Σ_j k_ij (s_i / s_j) λ_j[t − 1] + background · s_i)

where s is a region's usual count, which stands for its size and its reporting. The rows of k sum
to 1. G is the growth in one step, and k is m compounded over the generations in that step.
"""

import numpy as np

from epiweave._types import Floats, Rates

# Of the gamma law of the generation interval: a latent and an infectious stage of like length.
_GENERATION_SHAPE = 2.0
LEAST_KEPT = 0.05  # keeps the step positive, whatever weights a fit proposes


def kept_share(linked: Floats, even: Rates) -> Floats:
    """Return k_ii, given the sum of each region's links and its share of even mixing."""
    return np.asarray(np.maximum(1 - linked - even, LEAST_KEPT))


def renew(level: Floats, kept: Rates, arriving: Floats, log_growth: Floats) -> Floats:
    """Advance expected cases by one step. `kept` is k_ii, and `arriving` the rest of the sum."""
    following: Floats = np.exp(log_growth) * (kept * level + arriving)
    return following


def reproduction_number(log_growth: Floats, generations_per_step: float) -> Floats:
    """Turn growth into R by the Euler-Lotka equation (Wallinga and Lipsitch 2007).

    >>> reproduction_number(np.array([0.0, 0.4, -9.0]), 2.0).round(2).tolist()
    [1.0, 1.21, 0.0]
    """
    per_stage = log_growth / (generations_per_step * _GENERATION_SHAPE)
    number: Floats = np.maximum(1 + per_stage, 0) ** _GENERATION_SHAPE
    return number

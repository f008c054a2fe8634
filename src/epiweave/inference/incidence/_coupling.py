"""How strongly each region is coupled to the others.

    m_i = exp(u_i) · (κ · its shares on the map + μ · the links that the counts found)

The map and the links say where contact goes, and this step says how much there is. Each row's
likelihood is quadratic in m_i, and log κ, log μ and u have normal priors. u is expected to be
higher in a region that the map gives more trips for each head.
"""

import numpy as np
from scipy.optimize import minimize

from epiweave._types import Floats
from epiweave.inference.incidence._regions import Quadratic
from epiweave.inference.incidence._settings import LinkSettings


def fit_coupling(rows: Quadratic, parts: Floats, mobile: Floats, settings: LinkSettings) -> Floats:
    """Return the most probable node x 2 factors on the node x source x 2 `parts` of the rows.

    `rows` are about a mixing of zero, and `mobile` is the centred log of the trips for each head.
    """
    gram, shift = parts.mT @ rows.information @ parts, (rows.shift[:, None] @ parts)[:, 0]
    median, spread = settings.coupling
    centre = np.r_[np.log(median), 0, settings.by_mobility, 0 * mobile]
    sd = np.r_[
        spread, settings.link_scale, settings.by_mobility, settings.own_coupling + 0 * mobile
    ]

    def factors(scores: Floats) -> Floats:
        logs = centre + sd * scores
        return np.asarray(np.exp(logs[:2] + (logs[2] * mobile + logs[3:])[:, None]))

    def loss(scores: Floats) -> tuple[float, Floats]:
        each = factors(scores)
        fitted = (gram @ each[..., None])[..., 0]
        slope = each * (fitted - shift)
        by_node = slope.sum(axis=1)
        gradient = np.r_[slope.sum(axis=0), by_node @ mobile, by_node]
        value = (each * (fitted / 2 - shift)).sum() + scores @ scores / 2
        return float(value), scores + sd * gradient

    bounds = [(-6, 4)] * len(sd)
    return factors(minimize(loss, 0 * sd, jac=True, method="L-BFGS-B", bounds=bounds).x)

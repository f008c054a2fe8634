"""On clean trajectories the forecast is the reconstructed model, continued."""

import numpy as np

from epiweave.data import Observations, capacity
from epiweave.forecasting._distribution import Distribution
from epiweave.forecasting._fit import Fit
from epiweave.model import step


def continue_clean(observations: Observations, horizon: int, seed: int) -> tuple[Fit, str] | None:
    """Return the fit and the verdict on its network, or None if the data are not clean."""
    everyone, last = capacity(observations), observations.outbreaks[-1].values
    if everyone is None or len(everyone) < 2 or not np.isfinite(last[-1]).all():
        return None
    from epiweave.inference.exact import is_clean

    # Values that never move fit the model exactly, but show nothing of it.
    if (last[0] == last[-1]).all() or not is_clean([observations.outbreaks[0].values / everyone]):
        return None
    from epiweave.inference import reconstruct

    model = reconstruct(observations, method="exact", seed=seed)
    if model.verdict != "exact" and not np.any(last % 1 > 0):
        return None  # a few whole counts can fit by chance, and must not lose their intervals
    state = last[-1] / everyone
    kept = step(state, np.zeros_like(state), model.delta)
    following = step(state, model.weights @ state, model.delta)
    own = np.divide(kept, following, out=np.ones_like(kept), where=following > 0)
    fit = Fit(
        distribution=Distribution.certain(model.predict(horizon).to_numpy()),
        unchanged=state * everyone,
        weights=model.weights,
        link_weight=float(np.clip((following - kept).sum() / (following.sum() or 1), 0, 1)),
        transmission=np.ones(len(last) + horizon),
        own_share=own.clip(0, 1),
        links_known=model.settled,
    )
    return fit, f"Its network is {model.verdict}. {model.reason}"

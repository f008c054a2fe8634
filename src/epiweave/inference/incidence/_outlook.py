"""From the fit to a model that runs forward, for which the common growth needs a future.

    common growth + the slowing by past cases = a yearly season + an autoregression

The season is used only where the data span two years. Without it, and without an intercept, growth
fades until the regions hover about their usual counts.
"""

import numpy as np
from scipy.signal import lfilter

from epiweave._types import Floats, Sparse
from epiweave.inference._estimate import CaseSetting
from epiweave.inference.incidence._counts import Counts
from epiweave.inference.incidence._filter import Track
from epiweave.inference.incidence._parameters import Model
from epiweave.inference.incidence._smoother import UNRESOLVED, Common
from epiweave.inference.predictors import IncidencePredictor, harmonics

# The filter takes its parameters and the common level as known. With variances this much wider,
# the coverage in benchmarks/incidence.py is near its nominal level.
_WIDENING = 1.6
_YEARS_FOR_SEASON, _YEARS_KEPT = 2, 10
_SEASON_RIDGE = 0.05  # of the samples' weight
_LAG_WEEKS = 4  # at which persistence is measured, since smoothing inflates it at shorter ones
_RECENT_WEEKS = 2  # over which the last growth is averaged, since a holiday can fake one week's
_SLOWEST_FADING_WEEKS = 12


def predictor_of(
    counts: Counts,
    model: Model,
    track: Track,
    common: Common,
    probability: Sparse,
    setting: CaseSetting,
) -> IncidencePredictor:
    """Return the model at the last sample of the last outbreak."""
    last = slice(np.flatnonzero(counts.starts)[-1], None)
    parameters, retention = model.parameters, model.retention(counts.weeks)
    slowing = np.array([parameters.caution, parameters.immunity])
    relative = track.filtered[0, last] / model.sizes
    memories = np.array([lfilter([1], [1, -kept], relative, axis=0) for kept in retention])
    usual = memories.mean(axis=(1, 2))
    transmission = common.rate[last] + slowing @ (memories.mean(axis=2) - usual[:, None])

    weight = track.common_precision[last] / (track.common_precision[last] + 10) + 1e-9
    year = setting.season_length
    seasonal = year is not None and len(weight) >= _YEARS_FOR_SEASON * year
    waves = harmonics(np.arange(1 - len(weight), 1), year if seasonal else None)
    ridge = _SEASON_RIDGE * weight.sum() * np.eye(waves.shape[1])
    season = np.linalg.solve((waves.T * weight) @ waves + ridge, (waves.T * weight) @ transmission)
    residual = transmission - waves @ season
    persistence = _persistence(residual * np.sqrt(weight), counts.weeks)
    spread = np.average(residual**2 + common.variance[last], weights=weight)

    level, local, variance, _, local_variance = track.filtered[:, -1]
    unresolved = (UNRESOLVED * counts.weeks / setting.generation_weeks) ** 2
    correction = np.exp(-common.last_error)
    history = np.where(counts.seen, counts.filled, track.mean)[last]
    return IncidencePredictor(
        level=level * correction,
        level_variance=_WIDENING * variance * correction**2,
        local=local,
        local_variance=local_variance + unresolved,
        local_persistence=float(np.exp(-parameters.reversion)),
        drift=parameters.drift * model.noise,
        shock=parameters.shock * model.noise + unresolved,
        demographic=parameters.demographic * model.noise,
        batching=parameters.batching * model.noise,
        dispersion=parameters.dispersion * model.noise + common.reporting,
        common=float(residual[-max(round(_RECENT_WEEKS / counts.weeks), 1) :].mean()),
        common_variance=float(_WIDENING**2 * common.variance[-1]),
        common_persistence=persistence,
        common_drift=float(_WIDENING * spread * (1 - persistence**2)),
        season=season,
        season_length=year,
        memories=memories[:, -1],
        usual_memories=usual,
        retention=retention,
        slowing=slowing,
        sizes=model.sizes,
        mixing=model.mixing,
        probability=probability,
        even=float(parameters.even),
        background=float(parameters.background),
        history=history[-round(_YEARS_KEPT * 52.2 / counts.weeks) - 1 :],
        weeks=counts.weeks,
        generation=setting.generation_weeks / counts.weeks,
        one_case=setting.one_case,
        report_factors=setting.report_factors,
    )


def _persistence(series: Floats, weeks: float) -> float:
    lag = max(round(_LAG_WEEKS / weeks), 1)
    correlation = float(series[lag:] @ series[:-lag] / (series @ series + 1e-12))
    return float(min(max(correlation, 0.2) ** (1 / lag), np.exp(-weeks / _SLOWEST_FADING_WEEKS)))

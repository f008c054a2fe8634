"""Whether observations are new cases, where the user has not said."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks

from epiweave._errors import Caveat, EpiweaveWarning
from epiweave._types import Floats
from epiweave.data import Observations, capacity
from epiweave.inference._estimate import Dynamics, Method
from epiweave.inference.individuals import are_states
from epiweave.reading import looks_cumulative, read

# Judgements. NIMFA with constant rates makes one wave at most, and its users start it at 1 or 2%;
# reported cases seldom reach that share of a country in one step.
_WAVE_RATIO, _WAVE_SHARE, _RARE = 3.0, 0.05, 0.01
_ROUGH = 0.02  # a typical second difference, over the level
_GLANCE = 60  # nodes and samples; enough to tell, however many there are

_WAVES = "they come in several waves"
_NOT_PREVALENCE = (
    "The values are new cases, but this method takes them as the number infected, so its links "
    "and rates are biased. Use the method 'incidence'."
)


def choose_method(
    observations: Observations, method: Method, dynamics: Dynamics, *, for_cases: Sequence[str] = ()
) -> tuple[Observations, Method]:
    """Turn "auto" into "incidence" for new cases, and note any guess in the observations.

    `for_cases` names the options that were given, and that only new cases can use.
    """
    if method == "incidence":
        return _taken_as_cases(observations, "the method is for those"), method
    if method != "auto" or dynamics != "auto":
        if observations.kind == "incidence":
            warnings.warn(_NOT_PREVALENCE, EpiweaveWarning, stacklevel=3)
        return observations, method
    cases = _as_case_counts(observations)
    if cases is None and for_cases and observations.kind is None:
        cases = _taken_as_cases(observations, f"{for_cases[0]} is given")
    return (observations, method) if cases is None else (cases, "incidence")


def _as_case_counts(observations: Observations) -> Observations | None:
    """Return the observations as new cases, with a note of any guess, or None if they are not."""
    if observations.kind == "incidence":
        return observations
    limit = capacity(observations)
    if observations.irregular or are_states(observations):
        return None
    if observations.kind == "prevalence":
        return observations if limit is None else None
    if limit is None:
        return _taken_as_cases(observations, "there is no population")
    if (
        observations.unit != "fraction"
        and _is_dated(observations)
        and looks_cumulative(observations)
    ):
        differences = _taken_as_cases(observations, "")
        if _sign_of_cases(differences, limit) == _WAVES:
            return differences
    sign = _sign_of_cases(observations, limit)
    return _taken_as_cases(observations, sign) if sign else None


def _taken_as_cases(observations: Observations, because: str) -> Observations:
    """Declare values of an unknown kind to be new cases, by differences if they never fall."""
    if observations.kind is not None:
        return observations
    if looks_cumulative(observations):
        cases = read(observations, kind="cumulative")
        note = "The values hardly ever fall, so their differences are taken as new cases."
    else:
        cases = replace(observations, kind="incidence")
        note = f"The values are taken as new cases, since {because}."
    return replace(cases, notes=(*cases.notes, Caveat(f"{note} If they are not, give --kind.")))


def _is_dated(observations: Observations) -> bool:
    return isinstance(observations.outbreaks[-1].times, pd.DatetimeIndex)


def _sign_of_cases(observations: Observations, limit: Floats) -> str:
    """Return what shows that values with a known population are new cases, if anything does."""
    some = slice(None, None, max(len(limit) // _GLANCE, 1))
    values = observations.outbreaks[-1].values[:, some]
    if len(values) < 3 or not _is_rough(values):
        return ""
    shares = pd.DataFrame(values / limit[some]).mean(axis=1).dropna().to_numpy()
    smooth = gaussian_filter1d(shares, max(len(shares) / 200, 1.5))
    logs = np.log(np.pad(smooth, 1) + _WAVE_SHARE * smooth.max())
    if len(find_peaks(logs, prominence=np.log(_WAVE_RATIO))[0]) > 1:
        return _WAVES
    published = observations.unit == "per100k" or (
        observations.unit != "fraction" and _is_dated(observations)
    )
    return (
        "they are noisy, and a small part of the population"
        if published and shares.max() < _RARE
        else ""
    )


def _is_rough(values: Floats) -> bool:
    rows = np.arange(1, len(values) - 1, max(len(values) // _GLANCE, 1))
    level = values[rows]
    bend = np.abs(values[rows - 1] - 2 * level + values[rows + 1])
    usable = (level > 0) & np.isfinite(bend)
    return bool(usable.any() and np.median(bend[usable] / level[usable]) > _ROUGH)

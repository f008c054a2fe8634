"""From outbreaks to the reduced system, measuring the noise and delta on the way.

A truncated SVD of V leaves a few equations a node, as in Lemma 2 of Prasse and Van Mieghem (2018).
For an undirected network V W Vᵀ = (B - delta C) Vᵀ is symmetric, which gives delta.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from epiweave._deadline import NEVER, Deadline
from epiweave._errors import InputError
from epiweave._parallel import single_threaded_blas
from epiweave._progress import progress
from epiweave._types import Floats
from epiweave.data import release_pages
from epiweave.inference.exact._equations import Averages, average, completed
from epiweave.inference.exact._rounding import SINGLE, Rounding, detect_rounding
from epiweave.inference.exact._system import (
    ReducedSystem,
    fastest_rate,
    relative_precision,
    whitened,
)

# All are judgements, which benchmarks/clean.py checks only together.
_WINDOWS = 64
_MOST_WINDOWS = 1024
_CROWDED = 0.6  # a rank above this share of the windows asks for more windows
_SPEED_ERROR = 0.25  # relative; how well the speed of an outbreak tells delta
_LAST_BITS, _PLAINLY_NOISY = 1e-14, 1e-4  # of a typical value; between, an error's shape matters
# These give the errors a shape; the misfit gives their size.
_FAINT_ROUNDINGS = (Rounding(absolute=1e-14), Rounding(relative=1e-13))
EXPLAINED = 5.0  # a misfit up to this is what rounding and arithmetic leave


# Judgements.
_COARSEST_ROUNDING = 2e-3  # of a typical value; coarser, and noise can hide in the rounding
_LARGEST_UNEXPLAINED = 1e-7  # of a typical value; errors that the digits do not account for


class NoUsableStep(InputError):
    """No outbreak gives a single equation."""

    def __init__(self) -> None:
        super().__init__(
            "No step can be used: reconstruction needs 2 consecutive samples, with every "
            "fraction below 1 in the first, and found none. Give more samples."
        )


@dataclass(frozen=True, eq=False)
class Reduction:
    """The system of all outbreaks, and what it shows before any link is known."""

    system: ReducedSystem
    delta: float
    delta_error: float  # one standard deviation; infinite where the data leave delta open
    rate: float  # the fastest relative change in a step: the scale of delta
    misfit: float  # how far the data are from every undirected network, in units of rounding
    precision: float  # the error of a value over the typical value
    interpolated: bool  # whether missing values were filled in
    # Whether no wider model would remove the misfit: it has the shape of errors in single samples,
    # or each outbreak fits alone and only their rates differ.
    misfit_is_harmless: bool

    @property
    def usual_delta(self) -> float:
        """Delta, drawn towards the speed of the outbreak as far as the data leave it open."""
        trust = 1 / (1 + (self.delta_error / (_SPEED_ERROR * self.rate)) ** 2)
        return float(np.clip(trust * self.delta + (1 - trust) * self.rate, 0, 1))


@dataclass(frozen=True, eq=False)
class _Balance:
    """Equations ``change == delta * curing`` with unit noise, which hold for every network."""

    factor: Floats  # R of the QR factorisation of the columns (curing, change)
    count: int

    @classmethod
    def of(cls, curing: Floats, change: Floats) -> "_Balance":
        curing, change = curing.ravel(), change.ravel()
        length = float(np.linalg.norm(curing))
        along = float(curing @ change) / length if length else 0.0
        across = np.linalg.norm(change - curing * (along / length if length else 0.0))
        return cls(np.array([[length, along], [0, across]]), len(change))

    def misfit(self, delta: float) -> float:
        return float(np.linalg.norm(self.factor @ [-delta, 1]) / np.sqrt(max(self.count - 1, 1)))


@dataclass(frozen=True, eq=False)
class _Reduced:
    """What is kept of one outbreak."""

    system: ReducedSystem
    balance: _Balance
    rate: float
    precision: float
    interpolated: bool

    @property
    def misfit(self) -> float:
        return _curing_rate(self.system, [self.balance])[2]


def reduce_outbreaks(
    outbreaks: Sequence[Floats], population: Floats | None = None, deadline: Deadline = NEVER
) -> Reduction:
    """Reduce the outbreaks, one at a time, to a few equations a node."""
    with single_threaded_blas():  # the matrices are too thin to gain from more
        best = _combined(_parts(outbreaks, population))
        if best.misfit <= EXPLAINED or not _LAST_BITS < best.precision <= _PLAINLY_NOISY:
            return best
        # The digits hide some error: of the simulator's arithmetic, or of a rounding before the
        # values were rescaled. The truer model of it leaves more in the equations.
        seen, others = detect_rounding(outbreaks[0], population), list(_FAINT_ROUNDINGS)
        if seen.relative == SINGLE:
            others.insert(0, replace(seen, in_steps=SINGLE))
        for rounding in deadline.paced(others):
            other = _combined(_parts(outbreaks, population, rounding))
            if rounding.in_steps and other.misfit <= EXPLAINED:
                return other
            best = max(best, replace(other, misfit_is_harmless=True), key=_bits_above_noise)
        return best


def _bits_above_noise(reduction: Reduction) -> float:
    """Errors that are larger than assumed pass for weak equations, which must not count."""
    return reduction.system.bits(reduction.rate / np.sqrt(reduction.system.size))


def reduce_averages(outbreaks: Iterable[tuple[Averages, Rounding]]) -> Reduction:
    """Reduce equations of the same form that another model of time has made."""
    if not (parts := [_part(*outbreak, interpolated=False) for outbreak in outbreaks]):
        raise NoUsableStep
    return _combined(parts)


def _parts(
    outbreaks: Sequence[Floats], population: Floats | None, assumed: Rounding | None = None
) -> list[_Reduced]:
    parts = []
    with progress("Reducing the outbreaks", len(outbreaks)) as advance:
        for outbreak in outbreaks:
            if len(outbreak) > 1 and (
                part := _reduce(outbreak, assumed or detect_rounding(outbreak, population))
            ):
                parts.append(part)
            release_pages(outbreak)
            advance(1)
    if not parts:
        raise NoUsableStep
    return parts


def _combined(parts: list[_Reduced]) -> Reduction:
    rate = max(part.rate for part in parts)
    system, outside = parts[0].system, [part.balance for part in parts]
    if len(parts) > 1:
        system, surplus = _split(ReducedSystem.stacked([part.system for part in parts]), rate)
        outside.append(surplus)
    delta, error, misfit = _curing_rate(system, outside)
    system = replace(system, noise=system.noise * max(misfit, 1))
    if misfit > EXPLAINED:
        system = _split(system, rate)[0]
    precision = max(part.precision for part in parts) * (misfit if misfit > EXPLAINED else 1)
    interpolated = any(part.interpolated for part in parts)
    harmless = misfit <= EXPLAINED or all(part.misfit <= EXPLAINED for part in parts)
    return Reduction(
        system.orthogonal(), delta, error, rate, misfit, precision, interpolated, harmless
    )


def _reduce(outbreak: Floats, rounding: Rounding) -> _Reduced | None:
    values, usable, windows = outbreak, np.ones(len(outbreak) - 1, dtype=bool), _WINDOWS
    # Looking for unusable steps first would be one more pass over data that rarely have any.
    averages = average(values, usable, windows)
    if not np.isfinite(averages.change).all():
        values, usable = completed(outbreak)
        if not usable.any():
            return None
        averages = average(values, usable, windows)
    while True:
        part = _part(averages, rounding, interpolated=values is not outbreak)
        if (
            len(part.system.states) <= _CROWDED * windows
            or windows >= min(len(usable), _MOST_WINDOWS)
            or part.misfit > EXPLAINED  # noise has full rank too
        ):
            return part
        windows *= 4
        averages = average(values, usable, windows)


def _part(averages: Averages, rounding: Rounding, *, interpolated: bool) -> _Reduced:
    rate = fastest_rate(averages)
    system, balance = _split(whitened(averages, rounding, rate), rate)
    return _Reduced(system, balance, rate, relative_precision(averages, rounding), interpolated)


def _split(system: ReducedSystem, rate: float) -> tuple[ReducedSystem, _Balance]:
    linked, curing, change = system.split(rate)
    return linked, _Balance.of(curing / system.noise, change / system.noise)


def _curing_rate(system: ReducedSystem, outside: list[_Balance]) -> tuple[float, float, float]:
    """Return delta, its standard deviation and the misfit, without knowing a link.

    For symmetric W, ``states @ W @ states.T`` is symmetric, which is linear in delta.
    """
    upper = np.triu_indices(len(system.states), 1)
    variance = system.states**2 @ system.noise**2
    deviation = np.sqrt(variance[upper[0]] + variance[upper[1]])
    products = (term @ system.states.T for term in (system.curing, system.change))
    skew = _Balance.of(*((product - product.T)[upper] / deviation for product in products))
    balances = [skew, *outside]
    (length, along), _ = _Balance.of(*np.vstack([each.factor for each in balances]).T).factor
    delta = along / length if length else 0.0
    misfit = max(each.misfit(delta) for each in balances)
    return float(delta), max(misfit, 1) / float(length) if length else np.inf, misfit


def is_clean(outbreaks: Sequence[Floats]) -> bool:
    """Tell whether the first outbreak is a noiseless or merely rounded run of the model."""
    try:
        return is_precise(reduce_outbreaks([outbreaks[0]]))
    except InputError:
        return False


def is_precise(reduction: Reduction) -> bool:
    """Tell whether some undirected network fits the data to within a fine rounding."""
    explained = reduction.misfit <= EXPLAINED
    return reduction.precision <= (_COARSEST_ROUNDING if explained else _LARGEST_UNEXPLAINED)

"""The least-squares problems of all nodes, reduced without assuming that links are mutual.

Each outbreak gives equations V W = B - delta C, in discrete or in continuous time. For the latter,
equation (1) of Prasse and Van Mieghem (2018), dv_i/dt = -delta v_i + (1 - v_i) Σ_j w_ij v_j, is
divided by 1 - v_i and integrated from one sample to the next:

    Σ_j w_ij ∫ v_j dt = Δ(-log(1 - v_i)) - delta ∫ v_i / (v_i - 1) dt.

That has the form of the discrete equations. The integrals are those of a spline through the
samples. Its error is nearly the same on the trajectory of a fitted model, where it can be measured
and taken off: a defect correction, in the sense of Zadunaisky (1976).
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.ndimage import uniform_filter1d

from epiweave._types import Bools, Floats, Rates, Sparse
from epiweave.data import release_pages
from epiweave.inference._estimate import Problem
from epiweave.inference.exact import (
    ENOUGH_COMPLETE,
    SPLINE_DEGREE,
    Averages,
    NoUsableStep,
    ReducedSystem,
    Rounding,
    average,
    average_steps,
    completed,
    detect_rounding,
    fastest_rate,
    interpolated,
    relative_precision,
    whitened,
)
from epiweave.model import solve

_WINDOWS = 96  # an outbreak of the benchmarks holds at most 40 independent equations
SOLVER_ERROR = 1e-10  # relative, in a step: what DOP853 leaves at that tolerance
# A judgement. A sample this much closer to the last than those around it are is left out, since a
# spline through both would magnify their rounding.
_CROWDED = 0.4
_STIFFEST = 30.0  # rate times gap; a faster model is no guide to the curve between samples


@dataclass(frozen=True, eq=False)
class Rough:
    """A model that follows the data closely, whether or not its links are right."""

    weights: Sparse
    delta: Rates


def time_unit(problem: Problem) -> float:
    """Return the mean gap between samples. The equations count time in it."""
    if problem.times is None:
        return 1.0
    return float(np.concatenate([np.diff(times) for times in problem.times]).mean())


def sample_times(problem: Problem, index: int, samples: int) -> Floats:
    """Return the times of one outbreak's samples, in the unit of the equations."""
    if problem.times is None:
        return np.arange(samples, dtype=float)
    return np.asarray((problem.times[index] - problem.times[index][0]) / time_unit(problem))


def averaged(
    problem: Problem, *, continuous: bool, rough: Rough | None = None
) -> Iterator[tuple[Averages, Rounding]]:
    """Yield the equations and the rounding of each outbreak that has a usable step."""
    for index, outbreak in enumerate(problem.outbreaks):
        rounding = detect_rounding(outbreak, problem.population)
        if continuous:
            values, times = _usable(outbreak, sample_times(problem, index, len(outbreak)))
            if len(times) > 1:
                yield _integrated(values, times, rough), rounding
        elif len(outbreak) > 1:
            values, usable = completed(outbreak)
            if usable.any():
                yield average(values, usable, _WINDOWS), rounding
        release_pages(outbreak)


def _usable(outbreak: Floats, times: Floats) -> tuple[Floats, Floats]:
    """Leave out the samples with a gap or a fraction of 1, or fill the gaps if they are many."""

    def usable(values: Floats) -> Bools:
        return np.asarray((values < 1).all(axis=1))

    seen = ~np.isnan(outbreak).all(axis=1)
    values, times = np.asarray(outbreak, dtype=float)[seen], times[seen]
    if usable(values).sum() < ENOUGH_COMPLETE * len(values):
        values = interpolated(values, times)
    values, times = values[usable(values)], times[usable(values)]
    gaps = np.diff(times)
    crowded = gaps < _CROWDED * uniform_filter1d(gaps, SPLINE_DEGREE)
    kept = ~np.append(False, crowded)[: len(times)]
    return values[kept], times[kept]


def _integrated(values: Floats, times: Floats, rough: Rough | None) -> Averages:
    states, change, curing = _terms(values, times)
    unexplained = values
    if rough and (rough.weights.sum(axis=1) + rough.delta).max() * np.diff(times).max() < _STIFFEST:
        path = np.minimum(solve(rough.weights, rough.delta, values[0], times), values.max())
        inflow, rise, cured = _terms(path, times)
        change -= rise - rough.delta * cured - inflow @ rough.weights.T
        unexplained = values - path
    # A spline of lower degree errs more, so the difference between the two errs on the safe side.
    degree = min(SPLINE_DEGREE, len(times) - 1)
    finer, coarser = (_integrals(unexplained, times, k) for k in (degree, max(degree - 2, 0)))
    level = np.abs(curing).mean(axis=1, keepdims=True)
    speed = float((np.abs(change).mean(axis=1, keepdims=True) / (level + 1e-300)).max())
    quadrature = speed * np.abs(finer - coarser).mean(axis=1, keepdims=True)
    error = np.hypot(SOLVER_ERROR * level, quadrature) * np.ones(values.shape[1])
    return average_steps(states, change, curing, error, _WINDOWS)


def _terms(values: Floats, times: Floats) -> tuple[Floats, Floats, Floats]:
    """Return V, B and C, with a row for each gap between samples."""
    degree = min(SPLINE_DEGREE, len(times) - 1)
    change = np.log1p(np.diff(values, axis=0) / (1 - values[1:]))
    return (
        _integrals(values, times, degree),
        change,
        _integrals(values / (values - 1), times, degree),
    )


def _integrals(values: Floats, times: Floats, degree: int) -> Floats:
    primitive = make_interp_spline(times, values, degree).antiderivative()
    return np.diff(primitive(times), axis=0)


@dataclass(frozen=True, eq=False)
class Equations:
    """The equations in which links show, and what the others say of delta and of the noise."""

    system: ReducedSystem
    rest: Floats  # node x 2 x 2: R of the QR factorisation of the other equations' (C, B)
    count: int  # of those other equations
    rate: float  # the fastest relative change in a step
    precision: float  # the known error of a typical value, over that value

    @cached_property
    def reached(self) -> Bools:
        """The nodes whose infection stands out from the noise. Only they can show a link."""
        return ~self.system.unreached(self.rate)

    @property
    def bits(self) -> float:
        """What the equations can say of one node's links."""
        return self.system.bits(self.rate)


def reduced(outbreaks: Iterable[tuple[Averages, Rounding]]) -> Equations:
    """Fold the outbreaks in, one at a time."""
    systems: list[ReducedSystem] = []
    rests: list[Floats] = []
    count, rate, precision = 0, 0.0, 0.0
    for averages, rounding in outbreaks:
        rate = max(rate, own_rate := fastest_rate(averages))
        precision = max(precision, relative_precision(averages, rounding))
        stack = ReducedSystem.stacked([*systems, whitened(averages, rounding, own_rate)])
        system, curing, change = stack.split(rate)
        columns = [*rests, np.stack([curing.T, change.T], axis=2), np.zeros((system.size, 2, 2))]
        triangles = np.asarray(np.linalg.qr(np.concatenate(columns, axis=1), mode="r"))
        systems, rests = [system], [triangles]
        count += len(curing)
    if not systems:
        raise NoUsableStep
    return Equations(systems[0].orthogonal(), rests[0], count, rate, precision)

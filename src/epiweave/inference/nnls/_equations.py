"""The least-squares problems of all nodes, reduced without assuming that links are mutual."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epiweave._types import Bools, Floats
from epiweave.inference.exact import (
    Averages,
    NoUsableStep,
    ReducedSystem,
    Rounding,
    fastest_rate,
    relative_precision,
    whitened,
)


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

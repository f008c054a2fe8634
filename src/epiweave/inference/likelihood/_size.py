"""Whether a problem fits in memory, known before anything is allocated."""

import numpy as np

from epiweave._errors import InputError
from epiweave.inference._estimate import Problem

_MOST_BYTES = 6 * 2**30
_QUICK_BYTES = 2**30
_BYTES_PER_CELL = 600  # the filter's variants and the regressions, measured


def bytes_needed(problem: Problem) -> float:
    """Return the memory of a fit: the rows' normal equations, and the filter's tracks."""
    shapes = [run.shape for run in problem.outbreaks]
    nodes = shapes[0][1]
    unknowns = np.full(nodes, nodes + 1.0)
    if problem.network is not None:
        unknowns = np.diff(problem.network.indptr) + 1.0
    elif problem.absent is not None:
        unknowns -= np.diff(problem.absent.indptr)
    cells = max(shapes)[0] * len(shapes) * nodes
    return float(8 * unknowns @ unknowns + _BYTES_PER_CELL * cells)


def is_quick(problem: Problem) -> bool:
    """Tell whether a fit is small enough to try unasked, after another method fell short."""
    return bytes_needed(problem) <= _QUICK_BYTES


def require_room(problem: Problem) -> None:
    """Refuse a problem that the method cannot hold."""
    if bytes_needed(problem) > _MOST_BYTES:
        raise InputError(
            f"The likelihood method would need {bytes_needed(problem) / 2**30:,.0f} GiB for these "
            f"{problem.outbreaks[0].shape[1]:,} regions, past its limit of {_MOST_BYTES >> 30} GiB "
            "(about 850 regions, or 10 million values). Merge regions, use fewer samples, rule "
            "links out (--absent), or give the network (--network) to fit only the rates."
        )

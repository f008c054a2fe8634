"""Whether a problem fits in memory, known before anything is allocated."""

from epiweave._errors import InputError
from epiweave.inference._estimate import Problem

_MOST_BYTES = 8 * 2**30
_QUICK_BYTES, _QUICK_NODES = 2**30 * 2 // 3, 500  # a fit of up to about a minute
_BYTES_PER_VALUE = 400  # the filter's tracks and the regressions, measured
_BYTES_PER_NODE = 2 * 8 * 150**2  # two rounds' normal equations, at a typical working set


def bytes_needed(problem: Problem) -> float:
    """Return the memory of a fit: the rows' normal equations, and the filter's tracks."""
    shapes = [run.shape for run in problem.outbreaks]
    nodes = shapes[0][1]
    rows = float(_BYTES_PER_NODE * nodes)
    if problem.network is not None:
        rows = 2 * 8 * float(((problem.network.sign().sum(axis=1) + 1) ** 2).sum())
    return rows + _BYTES_PER_VALUE * float(max(shapes)[0] * len(shapes) * nodes)


def is_quick(problem: Problem) -> bool:
    """Tell whether a fit is small enough to try unasked, after another method fell short."""
    nodes = problem.outbreaks[0].shape[1]
    return bytes_needed(problem) <= _QUICK_BYTES and (
        nodes <= _QUICK_NODES or problem.network is not None
    )


def require_room(problem: Problem) -> None:
    """Refuse a problem that the method cannot hold."""
    if bytes_needed(problem) > _MOST_BYTES:
        raise InputError(
            f"The likelihood method would need {bytes_needed(problem) / 2**30:,.0f} GiB for these "
            f"{problem.outbreaks[0].shape[1]:,} regions, past its limit of {_MOST_BYTES >> 30} GiB "
            "(about 20,000 regions, or 20 million values). Merge regions, use fewer samples, or "
            "give the network (--network) to fit only the rates."
        )

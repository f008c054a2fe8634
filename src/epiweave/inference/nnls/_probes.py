"""Models tried on a few nodes, which tells whether to solve one in full, and which."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from epiweave._deadline import Deadline
from epiweave._parallel import single_threaded_blas
from epiweave._types import Ints
from epiweave.inference._estimate import Problem
from epiweave.inference._models import Model
from epiweave.inference.exact import sparsest_first
from epiweave.inference.nnls._equations import averaged, reduced
from epiweave.inference.nnls._search import RowSearch, Solution, common

# Judgements.
_PROBES = 12  # nodes on which a model is tried before it is solved in full
_GLANCE = 4  # nodes that are enough, if the model settles them all
_SHARE = 0.2  # of the time that is left, for each model
_FEW_ROWS = 100  # solving all of them costs about as much as probing every model


@dataclass(frozen=True, eq=False)
class Probe:
    """A model, and the few rows on which it was tried."""

    search: RowSearch
    found: Solution

    @property
    def is_promising(self) -> bool:
        """Whether solving all rows may settle some. In continuous time it sharpens them."""
        found = self.found
        sharpens = found.continuous and found.fitting.any()
        return bool(self.has_few_rows or found.settled.any() or sharpens)

    @property
    def has_few_rows(self) -> bool:
        return self.found.equations.system.size <= _FEW_ROWS

    @property
    def suggests_equal_links(self) -> bool:
        """Whether the exact method, in continuous time, may spare the solving of many rows."""
        fits = self.found.continuous and self.found.fitting.all()
        as_in_paper = Model.of(self.search.problem) == Model()
        return bool(fits and as_in_paper and not (self.has_few_rows or self.shows_differences))

    @property
    def shows_differences(self) -> bool:
        """Whether the settled rows need spread inside a node, or unequal weights or curing."""
        settled = {
            node: row
            for (node, row), sure in zip(
                self.search.probed.items(), self.found.settled, strict=True
            )
            if sure
        }
        if not settled:
            return False
        weights = np.concatenate([row.weights for row in settled.values()])
        bounds = np.concatenate([row.errors for row in settled.values()])
        inside = any(node in row.sources for node, row in settled.items())
        unequal = bool(len(weights)) and not common(weights, bounds)
        return inside or unequal or not self.found.common_delta


def probe_models(problem: Problem) -> list[Probe]:
    """Try each model on a few nodes, and put the most promising first.

    Where the first nodes suggest equal links, the rest is left to `probe_further`.
    """
    latest, probes = problem.deadline.with_overtime(0), []
    with single_threaded_blas():
        for search in _searches(problem, times_allowed(problem)):
            probes.append(_glance(search, _spread(problem), latest.part(_SHARE)))
            if latest.passed:
                break
        probes.sort(key=_merit)
        return probes if probes[0].suggests_equal_links else probe_further(probes, problem)


def probe_further(probes: list[Probe], problem: Problem) -> list[Probe]:
    """Try more nodes, unless one model has settled all that it was tried on."""
    latest, spread = problem.deadline.with_overtime(0), _spread(problem)

    def widened(probe: Probe, nodes: Ints) -> Probe:
        if latest.passed:
            return probe
        return Probe(probe.search, probe.search.probe(nodes, latest.part(_SHARE)))

    if probes[0].has_few_rows or not any(probe.found.settled.all() for probe in probes):
        probes = [widened(probe, spread) for probe in probes]
    best, *others = sorted(probes, key=_merit)
    if not best.is_promising:  # a few settled rows can set off all the others
        easiest = sparsest_first(best.found.equations.system, best.found.delta)
        best = widened(best, easiest[:_PROBES])
    return [best, *others]


def _spread(problem: Problem) -> Ints:
    size = problem.outbreaks[0].shape[1]
    return np.arange(size)[:: -(-size // _PROBES)]


def _merit(probe: Probe) -> tuple[float, float, bool, bool]:
    """Lowest for the best, and for the simpler of two that fit alike."""
    return *probe.found.merit, probe.search.continuous, probe.search.inside


def shows_wider_model(problem: Problem, delta: float, *, continuous: bool) -> bool:
    """Tell whether the easiest few nodes settle on a wider model than the paper's.

    `delta` is a guess, and continuous time is tried only if `continuous` allows it.
    """
    times = [each for each in times_allowed(problem) if continuous or not each]
    with single_threaded_blas():
        for search in _searches(problem, times):
            if problem.deadline.passed:
                break
            easiest = sparsest_first(search.equations.system, delta)
            probe = _glance(search, easiest, problem.deadline)
            if probe.found.settled.any():
                return search.continuous or probe.shows_differences
    return False


def _glance(search: RowSearch, nodes: Ints, deadline: Deadline) -> Probe:
    """Solve the first few nodes, up to one that is not settled."""
    for node in deadline.paced(nodes[:_GLANCE, None]):
        if not (found := search.probe(node, deadline)).settled.all():
            break
    return Probe(search, found)


def times_allowed(problem: Problem) -> list[bool]:
    """List the models of time to try, as whether each is continuous."""
    if problem.times is not None or problem.dynamics == "continuous":
        return [True]
    return [False] if problem.dynamics == "discrete" else [False, True]


def _searches(problem: Problem, times: list[bool]) -> Iterator[RowSearch]:
    """Yield the models that the options allow, the simplest first."""
    insides = [False] if problem.undirected or problem.weighted is False else [False, True]
    for continuous in times:
        equations = reduced(averaged(problem, continuous=continuous))
        for inside in [True] if problem.directed and True in insides else insides:
            yield RowSearch(problem, equations, continuous, inside)

"""Evidence that a node's links are the only ones that fit its equations.

A fit alone proves nothing: from a uniform start, every regular graph fits.
"""

import numpy as np
from scipy.special import gammaln

from epiweave._types import Bools, Floats, Ints, Sparse
from epiweave.inference.exact._rates import TOLERANCE, RateFit
from epiweave.inference.exact._system import ReducedSystem

# The limits are judgements, which tests/inference/exact/test_verdict.py tries on symmetric graphs.
# The bits that one equation can count for. From a start made of round numbers, the first few
# say far less than their precision suggests.
_FIRST_EQUATIONS, _MOST_BITS_AT_FIRST, _MOST_BITS = 3, 12.0, 20.0
_MARGIN_BITS = 20.0  # a wrong network passes by chance less than once in a million
_FACTORISATION_ERROR = 4e-15  # of the largest singular value
_MOST_PAIRS = 600_000  # past this many pairs of columns, only single links are exchanged
_MOST_MATCHES = 32  # near misses for each exchange; a node with more stays open


def decided(system: ReducedSystem, links: Sparse, fit: RateFit, *, anchored: bool) -> Bools:
    """Mark the nodes that fit, and that no other choice of links would fit.

    `anchored` tells that nodes settled earlier fix the rates. Until then, twice the links at half
    the beta may fit as well, so one node must show that its links have no substitutes at all.
    """
    if system.size == 1:
        return fit.fitting & anchored
    # The true links fit too, so they are no further away than this, in units of `states`.
    reach = (TOLERANCE + np.minimum(fit.residuals, TOLERANCE)) * system.noise / fit.beta
    reach *= np.sqrt(len(system.states))
    agreeing = max(int(fit.fitting.sum()), 1)
    solved = np.zeros(system.size, dtype=bool)
    if len(system.states) == system.size and (anchored or agreeing > 1):
        solved = fit.fitting & (_sure_strengths(system).min() > reach)
    degrees = np.diff(links.indptr)
    # Two rates that are fitted along with the links cost an equation each.
    rate_bits = 0 if anchored else 2 * _MOST_BITS_AT_FIRST / agreeing
    surplus = verified_bits(system, fit.beta, degrees) - description_bits(system.size, degrees)
    likely = fit.fitting & ~solved & (surplus >= _MARGIN_BITS + np.log2(system.size) + rate_bits)
    anchors = solved.copy()
    if likely.any():
        likely &= ~_has_blind_spot(system, links, fit, reach)
        tied, exchangeable = _ties(system, links, reach, np.flatnonzero(likely))
        likely &= ~exchangeable
        anchors |= likely & ~tied
    passed: Bools = (solved | likely) & (anchored or bool(degrees[anchors].any()))
    return passed


def verified_bits(system: ReducedSystem, beta: float, degrees: Floats | Ints) -> Floats:
    """Return, for each node, -log2 of the chance that random links of its degree would fit."""
    density = np.clip(degrees, 0.5, system.size / 2) / system.size
    spread = beta * np.sqrt(density * (1 - density)) / (TOLERANCE * system.noise)
    bits = np.log2(np.clip(_sure_strengths(system)[:, None] * spread, 1, 2**_MOST_BITS))
    bits[:_FIRST_EQUATIONS] = np.minimum(bits[:_FIRST_EQUATIONS], _MOST_BITS_AT_FIRST)
    total: Floats = bits.sum(axis=0)
    return total


def description_bits(size: int, degrees: Floats | Ints) -> Floats:
    """Return, for each node, log2 of the number of ways to choose its links."""
    chosen = np.minimum(degrees, size / 2)
    bits: Floats = gammaln(size + 1) - gammaln(chosen + 1) - gammaln(size - chosen + 1)
    return bits / float(np.log(2))


def _sure_strengths(system: ReducedSystem) -> Floats:
    """Return the singular values, less what rounding in the factorisation can add to them."""
    return system.strengths - _FACTORISATION_ERROR * float(system.strengths.max(initial=0))


def _has_blind_spot(system: ReducedSystem, links: Sparse, fit: RateFit, reach: Floats) -> Bools:
    """Mark the nodes that cannot feel some other node, unless it plainly does not feel them."""
    lengths = np.linalg.norm(system.states, axis=0)
    inflow = np.linalg.norm(system.pressure(fit.delta), axis=0) / fit.beta + reach
    order = np.argsort(lengths)
    faint = np.searchsorted(lengths[order], reach, side="right")
    largest_inflow = np.concatenate([[-np.inf], np.maximum.accumulate(inflow[order])])
    blind: Bools = largest_inflow[faint] >= lengths / 2
    owner = _spread(np.diff(links.indptr))[0]
    blind[owner[lengths[links.indices] <= reach[owner]]] = True
    return blind


def _ties(system: ReducedSystem, links: Sparse, reach: Floats, nodes: Ints) -> tuple[Bools, Bools]:
    """Find where one or two columns add up to the same as one or two links of one of `nodes`.

    Twins and starts made of round numbers cause such ties, which counting bits cannot see.
    Returns the nodes with a tie, and those that could take the exchange as they lack its columns.
    """
    size = system.size
    columns = np.pad(system.states, ((0, 0), (0, 1)))  # the zero column makes a single a pair
    # Sums that are near in all equations are near along any one direction.
    direction = np.sqrt(np.arange(1.0, min(len(columns), 3) + 1))
    key = direction @ columns[:3] / np.linalg.norm(direction)
    visible = np.linalg.norm(system.states, axis=0) > reach
    sums = _PairSums(key, np.flatnonzero(visible))
    if visible.all() and sums.least_gap() > reach.max():
        return np.zeros(size, dtype=bool), np.zeros(size, dtype=bool)
    owner, old = _own_pairs(links, nodes)
    low, counts = sums.near(key[old].sum(axis=0), reach[owner])
    crowded: Bools = np.bincount(owner, counts - _MOST_MATCHES, size) > 0
    itself = np.append(visible, True)[old].all(axis=0)  # a pair of visible columns finds itself
    counts[crowded[owner] | (counts == itself)] = 0
    if not counts.any():
        return crowded, crowded

    query, offset = _spread(counts)
    ties = np.vstack([owner[query], old[:, query], sums.pairs(low[query] + offset)])
    ties = ties[:, (np.sort(ties[1:3], axis=0) != ties[3:]).any(axis=0)]
    slack = reach[ties[0]] ** 2
    for row in columns:
        slack -= (row[ties[1]] + row[ties[2]] - row[ties[3]] - row[ties[4]]) ** 2
        ties, slack = ties[:, slack >= 0], slack[slack >= 0]
        if not len(slack):
            return crowded, crowded
    node, added = ties[0], ties[3:]
    held = _spread(np.diff(links.indptr))[0] * (size + 1) + links.indices
    possible = ((added != node) & ~np.isin(node * (size + 1) + added, held)).all(axis=0)
    each = np.arange(size)
    return crowded | np.isin(each, node), crowded | np.isin(each, node[possible])


class _PairSums:
    """The sums of one or two of some keys, in order. The last key is zero and stands for none."""

    def __init__(self, key: Floats, members: Ints) -> None:
        none = len(key) - 1
        self._first = members
        self._second = np.append(members if none**2 / 2 <= _MOST_PAIRS else members[:0], none)
        self._wanted = self._first[:, None] < self._second
        self._sums = np.add.outer(key[self._first], key[self._second])[self._wanted]
        self._ordered = np.sort(self._sums)

    def least_gap(self) -> float:
        return float(np.diff(self._ordered).min(initial=np.inf))

    def near(self, values: Floats, reach: Floats) -> tuple[Ints, Ints]:
        """Return the rank of the first sum within reach of each value, and how many there are."""
        ordered, order = self._ordered, np.argsort(values)  # ordered searches are faster
        low, high = np.empty((2, len(values)), dtype=np.intp)
        low[order] = np.searchsorted(ordered, (values - reach)[order])
        high[order] = np.searchsorted(ordered, (values + reach)[order], side="right")
        return low, high - low

    def pairs(self, ranks: Ints) -> Ints:
        """Return the two members of the sums with these ranks, the lower first."""
        if not len(ranks):
            return np.empty((2, 0), dtype=np.intp)
        cells = np.flatnonzero(self._wanted)[np.argsort(self._sums)[ranks]]
        first, second = np.divmod(cells, len(self._second))
        return np.stack([self._first[first], self._second[second]])


def _own_pairs(links: Sparse, nodes: Ints) -> tuple[Ints, Ints]:
    """List each link of `nodes` alone, and with each later link of its node where they are few."""
    size = links.shape[0]
    degrees = np.diff(links.indptr)[nodes]
    group, place = _spread(degrees)
    members = links.indices[links.indptr[nodes][group] + place]
    later = degrees[group] - 1 - place
    if max(later.sum(), size**2 / 2) > _MOST_PAIRS:
        later[:] = 0
    first, offset = _spread(later + 1)
    second = np.where(offset, members[first + offset], size)
    return nodes[group[first]], np.stack([members[first], second])


def _spread(counts: Ints) -> tuple[Ints, Ints]:
    """Return the group of each item and its place there, for groups of the given sizes."""
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - (np.cumsum(counts) - counts)[group]

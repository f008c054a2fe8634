"""Evidence that a node's links are the only ones that fit its equations.

A fit alone proves nothing: from a uniform start, every regular graph fits.
"""

import numpy as np
from scipy.special import gammaln

from epiweave._types import Bools, Floats, Ints, Sparse
from epiweave.inference._clean._rates import TOLERANCE, Fit
from epiweave.inference._clean._system import System

# A start made of round numbers says far less than its precision suggests.
_MOST_BITS_AN_EQUATION = 12.0
_MARGIN_BITS = 20.0  # a wrong network passes by chance less than once in a million
_MOST_PAIRS = 600_000  # past this many pairs of columns, only single links are exchanged
_MOST_MATCHES = 32  # near misses for each exchange; a node with more stays in doubt


def decided(system: System, links: Sparse, fit: Fit, fitting: Bools) -> Bools:
    """Mark the nodes of `system` that fit, and that no other choice of links would fit.

    `fit` holds the rates, and tells how many nodes of the whole network agree on them.
    """
    if system.size == 1 or fit.beta <= 0:
        return fitting & (system.size == 1)
    # Two choices that both fit are no further apart than this, in units of `states`.
    reach = 2 * TOLERANCE * np.sqrt(len(system.states)) * system.noise / fit.beta
    agreeing = max(int(fit.fitting.sum()), 1)
    if len(system.states) == system.size and agreeing > 1:
        solved: Bools = fitting & (system.strengths[-1] > reach)
    else:
        solved = np.zeros(system.size, dtype=bool)
    degrees = np.diff(links.indptr)
    # The two rates were fitted too, at the cost of an equation each.
    needed = _MARGIN_BITS + np.log2(system.size) + 2 * _MOST_BITS_AN_EQUATION / agreeing
    surplus = verified_bits(system, fit.beta, degrees) - description_bits(system.size, degrees)
    likely = fitting & ~solved & (surplus >= needed)
    if likely.any():
        likely &= ~_may_miss_a_link(system, fit, reach)
        likely &= ~_may_exchange_links(system, links, reach, np.flatnonzero(likely))
    return solved | likely


def verified_bits(system: System, beta: float, degrees: Floats | Ints) -> Floats:
    """Return, for each node, -log2 of the chance that random links of its degree would fit."""
    density = np.clip(degrees, 0.5, system.size / 2) / system.size
    spread = beta * np.sqrt(density * (1 - density)) / (TOLERANCE * system.noise)
    ratios = np.clip(system.strengths[:, None] * spread, 1, 2**_MOST_BITS_AN_EQUATION)
    bits: Floats = np.log2(ratios).sum(axis=0)
    return bits


def description_bits(size: int, degrees: Floats | Ints) -> Floats:
    """Return, for each node, log2 of the number of ways to choose its links."""
    chosen = np.minimum(degrees, size / 2)
    bits: Floats = gammaln(size + 1) - gammaln(chosen + 1) - gammaln(size - chosen + 1)
    return bits / float(np.log(2))


def _may_miss_a_link(system: System, fit: Fit, reach: Floats) -> Bools:
    """Mark the nodes that cannot feel some other node, unless it plainly does not feel them."""
    lengths = np.linalg.norm(system.states, axis=0)
    inflow = np.linalg.norm(system.pressure(fit.delta), axis=0) / fit.beta + reach
    order = np.argsort(lengths)
    faint = np.searchsorted(lengths[order], reach, side="right")
    largest_inflow = np.concatenate([[-np.inf], np.maximum.accumulate(inflow[order])])
    doubtful: Bools = largest_inflow[faint] >= lengths / 2
    return doubtful


def _may_exchange_links(system: System, links: Sparse, reach: Floats, nodes: Ints) -> Bools:
    """Mark those of `nodes` for which one or two other links could replace one or two of theirs.

    Twins and starts made of round numbers cause such ties, which counting bits cannot see.
    """
    size, degrees = system.size, np.diff(links.indptr)[nodes]
    columns = np.pad(system.states, ((0, 0), (0, 1)))  # the zero column makes a single a pair
    visible = np.flatnonzero(np.linalg.norm(system.states, axis=0) > reach)
    _, new_a, new_b = _singles_and_pairs(visible, np.array([len(visible)]), size)
    owner, old_a, old_b = _singles_and_pairs(links[nodes].indices, degrees, size)
    owner = nodes[owner]

    # Sums that are near in all equations are near along any one direction.
    direction = np.sqrt(np.arange(1.0, len(columns) + 1)) * (np.arange(len(columns)) < 3)
    key = direction @ columns / np.linalg.norm(direction)
    new_keys, old_keys = key[new_a] + key[new_b], key[old_a] + key[old_b]
    order = np.argsort(new_keys)
    new_keys = new_keys[order]
    low = np.searchsorted(new_keys, old_keys - reach[owner])
    counts = np.searchsorted(new_keys, old_keys + reach[owner], side="right") - low
    doubtful: Bools = np.bincount(owner, counts - _MOST_MATCHES, size) > 0
    counts[doubtful[owner]] = 0

    old, offset = _spread(counts)
    new = order[low[old] + offset]
    ties = np.stack([owner[old], old_a[old], old_b[old], new_a[new], new_b[new]])
    ties = ties[:, (ties[1] != ties[3]) | (ties[2] != ties[4])]
    slack = reach[ties[0]] ** 2
    for row in columns:
        slack -= (row[ties[1]] + row[ties[2]] - row[ties[3]] - row[ties[4]]) ** 2
        ties, slack = ties[:, slack >= 0], slack[slack >= 0]
    node, added = ties[0], ties[3:]
    held = np.repeat(np.arange(size), np.diff(links.indptr)) * (size + 1) + links.indices
    possible = ((added != node) & ~np.isin(node * (size + 1) + added, held)).all(axis=0)
    doubtful[node[possible]] = True
    return doubtful


def _singles_and_pairs(members: Ints, counts: Ints, nothing: int) -> tuple[Ints, Ints, Ints]:
    """List (group, a, b) within consecutive groups of `members`; b is `nothing` for a single."""
    group, place = _spread(counts)
    later = counts[group] - 1 - place
    if later.sum() > _MOST_PAIRS:
        later[:] = 0
    first, offset = _spread(later + 1)
    return group[first], members[first], np.where(offset, members[first + offset], nothing)


def _spread(counts: Ints) -> tuple[Ints, Ints]:
    """Return the group of each item and its place there, for groups of the given sizes."""
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - (np.cumsum(counts) - counts)[group]

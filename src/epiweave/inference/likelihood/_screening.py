"""Which pairs of a large network are worth weighing: a working set that each round renews.

A row with K candidates costs K**3, so all pairs together would cost N**4. Instead, a pair leaves
once its probability is negligible, and the omitted pairs with the highest

    prior log odds + z |z| / 2

join, where z is the score statistic of the pair's weight in its row. This is the forward step of
iterated sure independence screening (Fan and Lv, 2008). It costs five matrix products.
"""

import numpy as np
from scipy import sparse

from epiweave._parallel import on_threads
from epiweave._types import Floats, Ints, Sparse
from epiweave.inference.likelihood._candidates import AllowedLinks, Candidates
from epiweave.inference.likelihood._propagation import Beliefs
from epiweave.inference.likelihood._rows import Regressions
from epiweave.inference.likelihood._series import Series

# Set on simulations of 200 to 1,000 nodes. For each node, the pairs that are weighed at first,
# that join in a round, and that stay at most:
_FIRST, _JOINING, _MOST_KEPT = 48, 24, 128
_AFFORDABLE = 4e10  # operations for all pairs in a round, which take a few seconds
# The probability under which a pair leaves: the smallest that the result lists or, where there is
# time for a working set twice the size, a tenth of it. That gained 0.004 in average precision.
_NEGLIGIBLE, _NEGLIGIBLE_IF_FEW, FEW_NODES = 1e-3, 1e-4, 600
_BLOCK = 256  # rows, which bounds the memory


def needs_screening(allowed: AllowedLinks, series: Series) -> bool:
    """Tell whether weighing every allowed pair would take too long."""
    per_node, samples = allowed.entries / allowed.nodes, int(series.lengths.sum())
    operations = allowed.nodes * per_node**2 * (samples + per_node)
    return not allowed.closed and per_node > _MOST_KEPT and operations > _AFFORDABLE


def first_candidates(allowed: AllowedLinks, unlinked: Regressions) -> Candidates:
    """Choose the pairs that best explain the errors of a model without links."""
    return allowed.among(_promising(allowed, unlinked, None, _FIRST))


def renewed_candidates(
    allowed: AllowedLinks, regressions: Regressions, beliefs: Beliefs
) -> Candidates:
    """Keep the likely pairs, and add those that best explain the errors that remain."""
    candidates = beliefs.candidates
    chance = beliefs.probability[candidates.link]
    target = candidates.keys // candidates.nodes
    rank = np.empty(len(chance), np.intp)
    rank[np.lexsort((-chance, target))] = np.arange(len(chance)) - candidates.starts[target]
    least = _NEGLIGIBLE_IF_FEW if candidates.nodes <= FEW_NODES else _NEGLIGIBLE
    likely = (chance >= least) & ((rank < _MOST_KEPT) | (chance >= 0.5))
    kept = candidates.matrix(likely.astype(float))
    return allowed.among(kept + _promising(allowed, regressions, beliefs, _JOINING))


def _promising(
    allowed: AllowedLinks, regressions: Regressions, beliefs: Beliefs | None, count: int
) -> Sparse:
    """Return for each node the `count` best of the allowed sources that are not yet weighed."""
    nodes = allowed.nodes
    barred = allowed.absent + sparse.eye_array(nodes, format="csr")
    if beliefs is not None:
        barred = barred + beliefs.candidates.matrix(np.ones(len(beliefs.candidates.link)))

    def best(block: Ints) -> Ints:
        statistic = regressions.score_statistics(block)
        merit: Floats = statistic * np.abs(statistic) / 2
        if beliefs is not None:
            merit = merit + beliefs.prior.odds_of_rows(block)
        merit[barred[block].nonzero()] = -np.inf
        return np.argpartition(-merit, count, axis=1)[:, :count]

    blocks = np.array_split(np.arange(nodes), -(-nodes // _BLOCK))
    source = np.concatenate(list(on_threads(best, blocks))).ravel()
    target = np.repeat(np.arange(nodes), count)
    return sparse.csr_array((np.ones(len(source)), (target, source)), shape=(nodes, nodes))

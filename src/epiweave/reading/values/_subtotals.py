"""Finding the regions that are sums of some others, such as continents among countries.

A subtotal y solves y = X b with b in {0, 1}, where X holds the smaller regions. Candidates for b
come from runs of neighbouring columns and from non-negative least squares. One is accepted where
chance could not have given so close a match: a Poisson count of mean y takes any one value with
a probability of at most 1 / sqrt(2 pi y), and n regions have fewer than n^2 runs, and fewer
than n^k sets of k.
"""

from collections.abc import Iterator

import numpy as np

from epiweave._types import Floats, Ints

# All judgements, but the first two bound the cost: a QR factorisation, and one fit a candidate.
_MOST_FITTED = 1000  # regions; among more, a subtotal must stand next to its parts
_MOST_CANDIDATES = 48
_SPARE_SAMPLES = 100  # beyond twice the regions
_LEAST_SAMPLES = 4
_TOLERANCE = 0.05  # of a subtotal's changes, for cases of unknown region
_NEARLY_WHOLE = 0.25  # a coefficient, from 0 or 1
_LOG_ODDS = 9.0  # against chance: about 10,000 to 1
_SAME_SHAPE = 0.01  # change in the shares of the parts, below which any sizes could add up


def find_subtotals(values: Floats, exact: bool) -> dict[int, Ints]:
    """Map each column that is a sum of others to its parts, none of which is a sum itself."""
    values = _sample(values)
    if len(values) < _LEAST_SAMPLES or values.shape[1] < 3:
        return {}
    found: dict[int, Ints] = {}
    for propose in (_adjacent, _adjacent, _fitted):  # states over districts, then regions of states
        left = np.setdiff1d(np.flatnonzero(values.any(axis=0)), list(found))
        for column, parts in propose(values[:, left]) if len(left) > 2 else ():
            log_sets = np.log(len(left)) * (2 if propose is _adjacent else len(parts))
            log_sets = min(log_sets, len(left) * np.log(2))
            if _is_sum(values[:, left[column]], values[:, left[parts]], log_sets, exact):
                found.setdefault(int(left[column]), left[parts])
    return {column: _leaves(column, found) for column in sorted(found)}


def _sample(values: Floats) -> Floats:
    """Return some rows, and if possible only those in which no part is unknown."""
    unknown = ~(values >= 0)  # gaps, codes and corrections
    complete = ~unknown[:, ~unknown.all(axis=0)].any(axis=1)
    wanted = 2 * min(values.shape[1], _MOST_FITTED) + _SPARE_SAMPLES
    enough = complete.sum() >= max(min(wanted, len(values)) / 2, _LEAST_SAMPLES)
    rows = np.flatnonzero(complete if enough else ~unknown.all(axis=1))
    rows = rows[:: max(len(rows) // wanted, 1)]
    return np.where(unknown[rows], 0.0, values[rows])


def _adjacent(values: Floats) -> Iterator[tuple[int, Ints]]:
    """Yield the columns whose size is that of a run of columns just after or just before them."""
    sizes = values.sum(axis=0)
    for order in (np.arange(len(sizes)), np.arange(len(sizes))[::-1]):
        ends = np.cumsum(sizes[order])
        last = np.searchsorted(ends, (ends + sizes[order]) * (1 - 1e-13)).clip(max=len(ends) - 1)
        matches = np.isclose(ends[last], ends + sizes[order], rtol=1e-13, atol=0)
        for k in np.flatnonzero(matches & (last > np.arange(len(ends)) + 1)):
            yield order[k], order[k + 1 : last[k] + 1]


def _fitted(values: Floats) -> Iterator[tuple[int, Ints]]:
    """Yield the columns that smaller ones fit with coefficients of 0 and 1."""
    if values.shape[1] > _MOST_FITTED:
        return
    order = np.argsort(values.sum(axis=0), kind="stable")
    values = values[:, order]
    changes = np.diff(values, axis=0, prepend=0)  # far less alike than levels or running totals
    # The diagonal of R is what the columns before leave unexplained of each column.
    unexplained = np.zeros(len(order))
    unexplained[: len(changes)] = np.abs(np.diagonal(np.linalg.qr(changes, mode="r")))
    suspects = np.flatnonzero(unexplained <= _TOLERANCE * np.linalg.norm(changes, axis=0))
    pool = np.ones(len(order), bool)
    for column in suspects[-_MOST_CANDIDATES:]:
        total = values[:, column]
        within = (values[:, :column] <= total[:, None]).all(axis=0)
        parts = np.flatnonzero(pool[:column] & within)
        if len(parts) < 2 or values[:, parts].sum() < (1 - _TOLERANCE) * total.sum():
            continue
        shares = _coefficients(changes[:, parts], changes[:, column])
        if np.abs(shares - (shares > 0.5)).max() < _NEARLY_WHOLE:
            pool[column] = False
            yield order[column], order[parts[shares > 0.5]]


def _coefficients(parts: Floats, total: Floats) -> Floats:
    if len(parts) >= parts.shape[1]:
        return np.asarray(np.linalg.lstsq(parts, total)[0], float)
    from scipy.optimize import nnls  # slow to load, and seldom needed

    try:
        return np.asarray(nnls(parts, total)[0], float)
    except RuntimeError:  # no solution within its iterations
        return np.full(parts.shape[1], np.nan)


def _is_sum(total: Floats, parts: Floats, log_sets: float, exact: bool) -> bool:
    errors = total - parts.sum(axis=1)
    allowed = (1e-9 if exact else _TOLERANCE) * np.abs(np.diff(total)).sum()
    if parts.shape[1] < 2 or np.abs(np.diff(errors)).sum() > allowed:
        return False
    if np.ptp(parts[total > 0] / total[total > 0, None], axis=0).max() < _SAME_SHAPE:
        return False
    rows = np.unique(total, return_index=True)[1]  # a value that repeats is no new evidence
    odds = np.sqrt(2 * np.pi * total[rows]) / (2 * np.abs(errors[rows]) + 1)
    return bool(np.log(np.maximum(odds, 1)).sum() >= log_sets + _LOG_ODDS)


def _leaves(column: int, found: dict[int, Ints]) -> Ints:
    if column not in found:
        return np.array([column])
    return np.unique(np.concatenate([_leaves(part, found) for part in found[column].tolist()]))

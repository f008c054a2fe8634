"""Rows of a dense network by lattice reduction.

A node's equations ask for a subset of the columns with a given sum. With hundreds of precise bits
for a hundred columns that is a subset-sum problem of low density, which LLL solves (Lagarias and
Odlyzko, 1985). All nodes share the columns, so once beta is known one reduction serves them all.
"""

from typing import Any

import numpy as np
from scipy import sparse

from epiweave._types import Floats, Sparse
from epiweave.inference.exact._system import ReducedSystem

# Judgements, which the short dense outbreaks of benchmarks/clean.py check.
_MOST_COLUMNS = 160  # a reduction cannot be interrupted, and takes seconds at this size
_UNIT = 1024  # the integer length of one link
_LLL_LOSS = 0.02  # bits a column for each dimension, by which LLL falls short of the best basis
_REFINEMENTS = 3  # each removes some 40 bits from a target of up to 70


def within_reach(system: ReducedSystem, beta: float) -> bool:
    """Tell whether the equations are precise enough for LLL to single out a row."""
    bits = np.log2(np.maximum(beta * system.strengths / _usual_noise(system), 1)).sum()
    return system.size <= _MOST_COLUMNS and bits / system.size >= 1.2 + _LLL_LOSS * system.size


def nearest_rows(system: ReducedSystem, delta: float, beta: float) -> Sparse:
    """Return for each node the 0/1 row nearest to its equations, by Babai's algorithm."""
    scale = _UNIT / 2 / _usual_noise(system)  # noise then weighs as much as not knowing a link
    size, pressure = system.size, system.pressure(delta)
    basis = _integers(np.hstack([_UNIT * np.eye(size), scale * beta * system.states.T])).lll()
    frame, triangle = np.linalg.qr(_floats(basis).T)
    density = np.abs(pressure[0]) / (beta * np.abs(system.states[0]).sum())
    centres = np.rint(_UNIT * np.clip(density, 0, 1))[:, None] * np.ones(size)
    gaps = _integers(np.hstack([centres, scale * pressure.T]))
    for _ in range(_REFINEMENTS):
        coordinates = _floats(gaps) @ frame
        steps = np.zeros((size, size))
        for k in reversed(range(size)):
            steps[:, k] = np.rint(coordinates[:, k] / triangle[k, k])
            coordinates -= steps[:, k, None] * triangle[:, k]
        gaps -= _integers(steps) * basis
    rows = centres - _floats(gaps)[:, :size] == _UNIT
    np.fill_diagonal(rows, False)
    return sparse.csr_array(rows, dtype=float)


def single_row(
    system: ReducedSystem, node: int, beta: float, delta: float, delta_error: float
) -> Sparse:
    """Return a matrix with one row: the columns whose sum is most nearly parallel to the node's.

    `beta` is only a guess, which sets the scale of the noise.
    """
    size, pressure = system.size, system.pressure(delta)[:, node]
    terms = np.column_stack([system.states * beta, system.curing[:, node] * delta_error])
    # Eliminating the largest equation keeps digits that a projection would lose.
    pivot = int(np.abs(pressure).argmax())
    terms -= np.outer(pressure / (pressure[pivot] or 1), terms[pivot])
    terms = np.delete(terms, pivot, axis=0) / system.noise[node]
    across, drift = terms[:, :-1], terms[:, -1]
    # The error of delta is one more noise, along `drift`.
    width = np.sqrt(1 + drift @ drift)
    scaled = _UNIT / 2 * (across - np.outer(drift, drift @ across) / (width * (1 + width)))
    generators = np.zeros((size + 1, size + len(scaled) + 1))
    generators[:size, :size], generators[:size, size:-1] = _UNIT * np.eye(size), scaled.T
    generators[size, :size], generators[size, -1] = _UNIT / 8, _UNIT / 16  # centres the row
    parts = _floats(_integers(generators).lll())[:, :size]
    parts = parts[np.ptp(parts, axis=1) == _UNIT]
    options = np.vstack([parts == parts.max(axis=1)[:, None], parts == parts.min(axis=1)[:, None]])
    rows = np.zeros((size, size))
    if len(options):
        rows[node] = options[np.linalg.norm(options @ scaled.T, axis=1).argmin()]
    np.fill_diagonal(rows, 0)
    return sparse.csr_array(rows)


def _usual_noise(system: ReducedSystem) -> float:
    return float(np.median(system.noise))


def _integers(matrix: Floats) -> Any:
    from flint import fmpz_mat

    return fmpz_mat([[int(entry) for entry in row] for row in np.rint(matrix).tolist()])


def _floats(matrix: Any) -> Floats:
    entries = np.array([float(int(entry)) for entry in matrix.entries()])
    return entries.reshape(matrix.nrows(), matrix.ncols())

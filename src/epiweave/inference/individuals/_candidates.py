"""The pairs of nodes that may be linked, and what the user knows of them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from epiweave._deadline import Deadline
from epiweave._errors import InputError
from epiweave._types import Bools, Floats, Ints, Sparse
from epiweave.inference._estimate import Problem
from epiweave.inference.individuals._events import Steps

# Judgements, for memory and time.
_MOST_MESSAGES = 20_000_000  # links times infections, at 12 bytes each
_FEWEST_A_NODE = 12
_MOST_NODES = 5_000  # several node x node arrays are held
_SCREENING_ROUNDS, _SCREENING_SHARE = 20, 0.3  # the share is of the time budget
_IMPOSSIBLE = -1e6  # a log likelihood


@dataclass(frozen=True, eq=False)
class CandidatePairs:
    """Pairs, each with two directions. The arrays end in direction x pair."""

    size: int
    ends: Ints  # the target, and the source
    strength: Floats  # relative to beta: 1, unless a network is given
    present: Bools
    screened_out: int  # pairs that were left out for lack of room

    @property
    def count(self) -> int:
        return int(self.ends.shape[-1])

    @cached_property
    def strongest(self) -> float:
        return float(self.strength.max(initial=1))

    def constraints(self, levels: int, pairs: Ints | slice = slice(None)) -> Floats:
        """Return level x direction x pair log likelihoods that rule out what cannot be."""
        absent = self.strength[:, pairs] == 0
        return _IMPOSSIBLE * np.stack([self.present[:, pairs], *[absent] * (levels - 1)])

    def matrix(self, values: Floats) -> Sparse:
        """Return direction x pair values as a matrix, with [i, j] for the link from j to i."""
        place = self.ends[0].ravel(), self.ends[1].ravel()
        matrix = sparse.csr_array((values.ravel(), place), shape=(self.size, self.size))
        matrix.eliminate_zeros()
        return matrix


def candidates_of(problem: Problem, steps: Steps) -> CandidatePairs:
    """List all pairs that are not ruled out or, if there is no room for that, the likeliest."""
    size = steps.size
    room = _MOST_MESSAGES // max(2 * steps.infection_steps.shape[1], 1)
    if size > _MOST_NODES or room < min(_FEWEST_A_NODE, size / 2) * size:
        raise InputError(
            f"{size:,} individuals with up to {steps.infection_steps.shape[1]:,} infections each "
            f"are past the limit of {_MOST_NODES:,} individuals, or of about "
            f"{_MOST_MESSAGES // (2 * _FEWEST_A_NODE):,} infections. Use fewer samples."
        )
    strength, present = np.ones((size, size)), np.zeros((size, size), dtype=bool)
    if problem.network is not None:
        strength = problem.network.toarray().astype(float)
        present = strength > 0
    if problem.present is not None:
        present = problem.present.toarray() > 0
    if problem.absent is not None:
        strength[problem.absent.nonzero()] = 0
    pairs = np.array(np.nonzero(np.triu(strength + strength.T, 1)))
    surplus = 0 if problem.network is not None else max(pairs.shape[1] - room, 0)
    if surplus:
        scores = _rough_weights(steps, problem.deadline.part(_SCREENING_SHARE)) + present
        pairs = pairs[:, np.sort(np.argsort((scores + scores.T)[*pairs])[surplus:])]
    ends = np.stack([pairs, pairs[::-1]])
    return CandidatePairs(size, ends, strength[*ends], present[*ends], surplus)


def _rough_weights(steps: Steps, deadline: Deadline) -> Floats:
    """Estimate all weights without a prior, by expectation-maximisation on who infected whom."""
    states = steps.states.astype(np.float32)
    exposures = np.maximum(steps.susceptible.T @ states, 1)
    weights = np.full(exposures.shape, steps.infections.sum() / exposures.sum(), np.float32)
    for _ in deadline.paced(range(_SCREENING_ROUNDS)):
        risk = np.maximum(-np.expm1(-states @ weights.T), 1e-6)
        weights *= (steps.infections / risk).T @ states / exposures
    return weights.astype(float)

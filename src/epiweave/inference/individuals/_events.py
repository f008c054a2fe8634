"""What 0/1 states say: who was susceptible, who was infected next, and who could be the source."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epiweave._errors import InputError
from epiweave._types import Bools, Floats, Ints
from epiweave.model import Compartments


@dataclass(frozen=True, eq=False)
class Steps:
    """The steps of all outbreaks, one below the other. Each array is step x node."""

    states: Floats  # at the start of the step; a missing one is filled in from its neighbours
    earlier: Floats  # a step before that, or the same at the start of an outbreak
    susceptible: Bools  # and seen at both ends of the step
    infected: Bools  # likewise
    following: Bools  # whether it is infected at the end of the step

    @property
    def size(self) -> int:
        return int(self.states.shape[1])

    @cached_property
    def infections(self) -> Bools:
        return self.susceptible & self.following

    @cached_property
    def recoveries(self) -> Bools:
        return self.infected & ~self.following

    @cached_property
    def escapes(self) -> Floats:
        """[i, j] counts the steps in which j was infected and i stayed susceptible."""
        return (self.susceptible & ~self.following).T @ self.states

    @cached_property
    def infection_steps(self) -> Ints:
        """Each node's steps of infection, in a row that -1 pads to the length of the longest."""
        counts = self.infections.sum(axis=0)
        table = np.full((self.size, counts.max()), -1)
        table[np.arange(counts.max()) < counts[:, None]] = np.nonzero(self.infections.T)[1]
        return table


def steps_of(outbreaks: Sequence[Floats], compartments: Compartments) -> Steps:
    """Collect the steps. Under SIR, a node that has been infected is never susceptible again."""
    parts = []
    for outbreak in outbreaks:
        seen = np.asarray(outbreak, dtype=float)
        states, known = filled(seen), ~np.isnan(seen[1:])
        susceptible = (seen[:-1] == 0) & known
        if compartments == "sir":
            immune = np.logical_or.accumulate(seen[:-1] == 1)
            if (susceptible & immune & (seen[1:] == 1)).any():
                raise InputError(
                    "Some individuals are infected twice, which SIR rules out. Use SIS."
                )
            susceptible &= ~immune
        earlier = np.vstack([states[:1], states])[: len(known)]
        parts.append((states[:-1], earlier, susceptible, (seen[:-1] == 1) & known, seen[1:] == 1))
    steps = Steps(*(np.vstack(arrays) for arrays in zip(*parts, strict=True)))
    if not (steps.susceptible | steps.infected).any():
        raise InputError("A fit needs 2 consecutive states of some individual; found none.")
    return steps


def filled(states: Floats) -> Floats:
    """Put a chance of being infected in each gap, on the line between the states around it."""
    complete, times = np.nan_to_num(states), np.arange(len(states))
    for node in np.flatnonzero(np.isnan(states).any(axis=0)):
        if len(known := np.flatnonzero(~np.isnan(states[:, node]))):
            complete[:, node] = np.interp(times, known, states[known, node])
    return complete

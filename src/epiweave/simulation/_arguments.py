"""Checks of the arguments that outbreaks and seasons share."""

from collections.abc import Hashable

from numpy.typing import ArrayLike

from epiweave._errors import InputError
from epiweave._types import Floats
from epiweave.model import Graph, is_networkx, per_node


def refuse(where: str, **options: object) -> None:
    """Refuse the options that were given, since they would have no effect."""
    given = [name for name, value in options.items() if value is not None and value is not False]
    if given:
        verb, pronoun = ("does", "it") if len(given) == 1 else ("do", "them")
        raise InputError(f"{', '.join(given)} {verb} not apply {where}. Leave {pronoun} out.")


def checked_population(population: ArrayLike, size: int) -> Floats:
    """Return a whole population for each node."""
    checked = per_node("population", population, size)
    if checked.min() < 1 or checked.max() > 2**53 or (checked % 1).any():
        raise InputError("population must be a whole number of people, from 1 to 2**53.")
    return checked


def labels(graph: Graph, size: int) -> tuple[Hashable, ...]:
    """Return the graph's own labels, or the positions in a matrix."""
    return tuple(graph) if is_networkx(graph) else tuple(range(size))

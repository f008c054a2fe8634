"""Several sources as outbreaks on one set of nodes."""

from dataclasses import replace

import numpy as np

from epiweave._errors import InputError, listing
from epiweave._types import Ints
from epiweave.data import Observations, Outbreak, locate, reading, unmatched


def combined(parts: list[Observations]) -> Observations:
    """Join outbreaks on the nodes of the first, and number them from 1."""
    first = parts[0]
    if len(parts) == 1:
        return first
    runs: list[Outbreak] = []
    for number, part in enumerate(parts, 1):
        with reading(f"outbreak {number}" if part.source == "data" else part.source):
            order = _column_order(part, first)
            _require_alike(part, first, order)
        for run in part.outbreaks:
            runs.append(replace(run if order is None else run.of_nodes(order), label=len(runs) + 1))
    imported = [part.origin.imported for part in parts if part.origin.imported]
    sources = list(dict.fromkeys(part.source for part in parts))
    return replace(
        first,
        outbreaks=tuple(runs),
        left_out=tuple(dict.fromkeys(label for part in parts for label in part.left_out)),
        names={label: name for part in reversed(parts) for label, name in part.names.items()},
        source=sources[0] + (f" and {len(sources) - 1} more" if len(sources) > 1 else ""),
        notes=_notes(parts),
        origin=replace(
            first.origin,
            reports=parts[-1].origin.reports,
            imported=combined(imported) if len(imported) == len(parts) else None,
        ),
    )


def _notes(parts: list[Observations]) -> tuple[str, ...]:
    """Say once what holds for all, and name the source of the rest."""
    common = set.intersection(*(set(part.notes) for part in parts))
    return tuple(
        note if note in common else f"{part.source}: {note}"
        for part in parts
        for note in part.notes
    )


def _column_order(part: Observations, first: Observations) -> Ints | None:
    if part.nodes == first.nodes:
        return None
    places = locate(part.nodes, first)
    extra, lacking = unmatched(part.nodes, places, first)
    if extra or lacking or len(places) != len(first.nodes):
        raise InputError(
            f"Its {len(part.nodes)} regions are not the {len(first.nodes)} of the first outbreak. "
            f"Only here: {listing(extra) or 'none'}. Only there: {listing(lacking) or 'none'}."
        )
    return None if (np.diff(places) > 0).all() else np.argsort(places)


def _require_alike(part: Observations, first: Observations, order: Ints | None) -> None:
    if part.irregular != first.irregular:
        raise InputError(
            "The times of some outbreaks are evenly spaced, and those of others are not. "
            "Put them in one table, with a column 'outbreak'."
        )
    if part.step != first.step:
        raise InputError(f"Its step is {part.step}, but the first outbreak's is {first.step}.")
    if "unknown" not in (part.unit, first.unit) and part.unit != first.unit:
        raise InputError(f"Its unit is {part.unit}, but the first outbreak's is {first.unit}.")
    if part.population is not None and first.population is not None:
        population = part.population if order is None else part.population[order]
        if not np.array_equal(population, first.population):
            raise InputError("Its population differs from the first outbreak's.")

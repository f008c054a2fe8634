"""Sorting labels, and finding the nodes among the labels of another source."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Hashable, Sequence

import numpy as np

from epiweave._types import Ints
from epiweave.data._observations import Observations


def natural_order(texts: Sequence[str]) -> Ints:
    """Return the order in which "2" comes before "10".

    >>> natural_order(["n10", "n2", "a"]).tolist()
    [2, 1, 0]
    """
    keys = [(re.sub("[0-9]+", lambda run: run[0].zfill(20), text), text) for text in texts]
    return np.array(sorted(range(len(keys)), key=keys.__getitem__), np.intp)


def locate(labels: Sequence[Hashable], observations: Observations) -> Ints:
    """Return the node that each label stands for, or -1.

    Labels are compared with the nodes' own or with their display names, whichever match more.
    What is left is compared without case, accents and leading zeros, which spreadsheets lose.
    """
    nodes = observations.nodes
    found = _matched(labels, nodes)
    if observations.names and nodes_found(found) < len(nodes):
        named = _matched(labels, [observations.names.get(node, node) for node in nodes])
        return max(found, named, key=nodes_found)
    return found


def nodes_found(places: Ints) -> int:
    """Count the distinct nodes that `locate` found."""
    return len(np.unique(places[places >= 0]))


def unmatched(
    labels: Sequence[Hashable], places: Ints, observations: Observations
) -> tuple[list[Hashable], list[Hashable]]:
    """Return the labels that `locate` found no node for, and the nodes that no label stands for."""
    found = set(places.tolist())
    extra = [label for label, place in zip(labels, places, strict=True) if place < 0]
    return extra, [node for k, node in enumerate(observations.nodes) if k not in found]


def _matched(labels: Sequence[Hashable], nodes: Sequence[Hashable]) -> Ints:
    places = np.full(len(labels), -1)
    spellings: tuple[Callable[[Hashable], Hashable], ...] = (lambda label: label, str, loosely)
    for spell in spellings:
        left = np.setdiff1d(np.arange(len(nodes)), places).tolist()
        if not left:
            break
        keys = [spell(nodes[k]) for k in left]
        counts = Counter(keys)
        known = {key: k for key, k in zip(keys, left, strict=True) if counts[key] == 1}
        unplaced = np.flatnonzero(places < 0).tolist()
        places[unplaced] = [known.get(spell(labels[k]), -1) for k in unplaced]
    return places


def loosely(label: Hashable) -> str:
    """Spell a label without case, accents, leading zeros or a final stop.

    >>> loosely("St.  Léon."), loosely("007")
    ('st. leon', '7')
    """
    text = " ".join(folded(str(label)).replace("_", " ").split()).removesuffix(".")
    number = re.fullmatch(r"0*([0-9]+)(\.0)?", text)
    return number[1] if number else text


def folded(text: str) -> str:
    """Drop letter case and accents."""
    if text.isascii():
        return text.lower()
    parts = unicodedata.normalize("NFKD", text.casefold())
    return unicodedata.normalize("NFC", "".join(c for c in parts if not unicodedata.combining(c)))

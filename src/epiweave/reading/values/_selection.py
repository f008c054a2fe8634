"""What a selection of regions does to the totals of the source."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from epiweave._types import Ints
from epiweave.data import Notes, Observations, SilentNotes, locate, loosely, node_index
from epiweave.reading import _hints
from epiweave.reading.values._repairs import LARGEST
from epiweave.reading.values._totals import find_sums, second_division, stacked

_NEGLIGIBLE = 0.01  # of a total, such as cases of unknown region: a judgement


def set_selection_apart(chosen: Observations, whole: Observations, notes: Notes) -> Observations:
    """Record which regions of the `whole` source were left out, and drop the totals over them.

    Such a total no longer adds up, and would pass for one more region.
    """
    sums = find_sums(whole, SilentNotes())
    kept = np.zeros(len(whole.nodes), bool)
    places = locate(chosen.nodes, whole)
    kept[places[places >= 0]] = True
    sizes = np.nansum(stacked(whole).clip(0, LARGEST), axis=0)
    covered, partial = kept.copy(), []
    if divided := sums and second_division(whole, sums):  # either division is the whole
        total, rest = divided
        unused, sums[total] = sorted((sums[total], rest), key=lambda parts: kept[parts].mean())
        covered[unused] = True
    for k, parts in sums.items():
        covered[k] = True
        if kept[k] and not kept[parts].any():
            covered[parts] = True
    for k, parts in sums.items():
        lacking = sizes[parts[~covered[parts]]].sum()
        if kept[k] and lacking > _NEGLIGIBLE * sizes[k]:
            partial.append(k)
    left_out = tuple(whole.nodes[k] for k in np.flatnonzero(~covered))
    chosen = replace(chosen, left_out=left_out)
    dropped = []
    for k in np.flatnonzero(np.isin(places, partial)).tolist():
        label = chosen.nodes[k]
        if _was_asked_for(chosen, label):
            notes.warn(
                f"{label!r} is a total that includes other chosen regions: they count twice."
            )
        else:
            dropped.append(k)
            notes.append(f"{label!r} is a total over regions that were left out, so it was too.")
    return _of_nodes(chosen, np.delete(np.arange(len(places)), dropped)) if dropped else chosen


def _of_nodes(observations: Observations, kept: Ints) -> Observations:
    """Keep some nodes, also in the reports and the imported cases that come along."""
    origin, nodes = observations.origin, tuple(observations.nodes[k] for k in kept)
    if (reports := origin.reports) is not None:
        reports = reports.assign(node=reports["node"].cat.set_categories(node_index(nodes)))
        origin = replace(origin, reports=reports.dropna(subset="node"))
    origin = replace(origin, imported=origin.imported and _of_nodes(origin.imported, kept))
    runs = tuple(run.of_nodes(kept) for run in observations.outbreaks)
    return replace(observations, outbreaks=runs, nodes=nodes, origin=origin)


def _was_asked_for(observations: Observations, label: Hashable) -> bool:
    options = observations.origin.options
    wanted = [v for name, v in (options.where or {}).items() if not str(name).endswith("!")]
    texts = [str(one) for given in (*wanted, options.columns) for one in _hints.several(given)]
    texts += str(options.columns).split(",")
    return bool(
        {loosely(label), loosely(observations.names.get(label, label))} & set(map(loosely, texts))
    )

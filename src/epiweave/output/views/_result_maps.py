"""The map of a reconstruction, and of a forecast."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from epiweave._sparse import row_shares
from epiweave._types import Floats, Ints, Sparse
from epiweave.forecasting import Forecast
from epiweave.inference import Reconstruction, case_results, context_of
from epiweave.output.views._case_results import is_of_cases, reproduction_numbers
from epiweave.output.views._outlook import Outlook
from epiweave.output.views._region_map import Layer, Links, RegionMap
from epiweave.output.views._text import fit_names, when

SURE = 0.9
NO_WEIGHT = 0.005  # rounds to 0%
STRONGEST_PER_NODE = 2  # a judgement of what stays legible


def fit_map(fit: Reconstruction, outlook: Outlook | None = None) -> RegionMap:
    """Describe the probable links, each region's growth, and where its infections come from."""
    regions = RegionMap(
        names=fit_names(fit),
        places=context_of(fit).places,
        layers=_outlook_layers(outlook) if outlook else [],
        links=_probable_links(fit),
        outlook=outlook,
    )
    if is_of_cases(fit):
        numbers = reproduction_numbers(fit)
        layers = [Layer("Reproduction number", numbers.latest[1], "reproduction"), *regions.layers]
        if fit.imported.isna().all():
            return replace(regions, layers=layers, reproduction=numbers)
        layers.append(Layer("Imported share", fit.imported.to_numpy(), "share"))
        own = sparse.diags_array(1 - fit.imported.to_numpy())
        sources = sparse.csr_array(case_results(fit).sources + own)
        return replace(regions, layers=layers, reproduction=numbers, sources=sources)
    if outlook is None or fit.verdict == "unidentifiable":
        return regions
    seen = np.maximum(np.isfinite(outlook.past).sum(axis=0), 1)
    infected = np.nansum(outlook.past, axis=0) / seen / context_of(fit).capacity
    sources = row_shares(fit.weights @ sparse.diags_array(infected))
    return replace(regions, sources=sources, sources_title="Where its exposure comes from")


def _probable_links(fit: Reconstruction) -> list[Links]:
    """Keep every sure link, and as many of the likely ones as leave the map legible."""
    ends, chance = strongest_first(fit.link_probability)
    sure, likely = ends[chance >= SURE], ends[(chance >= 0.5) & (chance < SURE)]
    room = max(len(fit.nodes) // 2, STRONGEST_PER_NODE * len(fit.nodes) - len(sure))
    part = f" ({room:,} of {len(likely):,})" if room < len(likely) else ""
    return [
        Links("link, 90% probable or more", sure),
        Links(f"link, 50 to 90%{part}", likely[:room], "likely"),
    ]


def forecast_map(forecast: Forecast, outlook: Outlook) -> RegionMap:
    """Describe each region's growth, and the strongest links if they earned any weight."""
    ends = strongest_first(forecast.weights)[0][: STRONGEST_PER_NODE * len(outlook.nodes)]
    # What is imported comes from all regions together as well as through links, so it is not split.
    own = forecast.shares["own"].where(forecast.shares["links_known"], 0)
    return RegionMap(
        names=outlook.names,
        places=forecast.places,
        layers=_outlook_layers(outlook),
        links=[Links("strongest links, uncertain", ends, "faint")] if has_links(forecast) else [],
        outlook=outlook,
        sources=sparse.diags_array(own.to_numpy()).tocsr() if len(outlook.nodes) > 1 else None,
        sources_title="Where its next cases come from",
    )


def has_links(forecast: Forecast) -> bool:
    """Tell whether links count for anything in a forecast."""
    earned = forecast.method == "reconstruction" or forecast.link_weight >= NO_WEIGHT
    return bool(forecast.weights.nnz) and earned


def strongest_first(links: Sparse) -> tuple[Ints, Floats]:
    """Return the link x 2 ends and the value of each pair, by the larger of its two directions."""
    pairs = sparse.triu(links.maximum(links.T), k=1).tocoo()
    order = np.argsort(-pairs.data, kind="stable")[: np.count_nonzero(pairs.data)]
    return np.column_stack(pairs.coords)[order], pairs.data[order]


def _outlook_layers(outlook: Outlook) -> list[Layer]:
    return [
        Layer(f"Change by {when(outlook.times)}", outlook.growth, "change"),
        Layer("Latest value", outlook.latest),
    ]

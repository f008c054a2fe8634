"""The map of a reconstruction, and of a forecast."""

import numpy as np
from scipy import sparse

from epiweave._types import Floats, Ints, Sparse
from epiweave.forecasting import Forecast
from epiweave.inference import Reconstruction
from epiweave.output._outlook import Outlook
from epiweave.output._region_map import Layer, Links, Look, RegionMap
from epiweave.output._text import fit_names, when

SURE = 0.9
NO_WEIGHT = 0.005  # rounds to 0%
_LINK_CLASSES: tuple[tuple[float, float, str, Look], ...] = (
    (SURE, np.inf, "link, 90% probable or more", "sure"),
    (0.5, SURE, "link, 50 to 90% probable", "likely"),
)
_STRONGEST_PER_NODE = 2


def fit_map(fit: Reconstruction, outlook: Outlook | None = None) -> RegionMap:
    """Describe the probable links, and each region's growth."""
    ends, chance = strongest_first(fit.link_probability)
    return RegionMap(
        names=fit_names(fit),
        places=getattr(fit._context, "places", None),
        layers=_outlook_layers(outlook) if outlook else [],
        links=[
            Links(label, ends[(chance >= least) & (chance < beyond)], look)
            for least, beyond, label, look in _LINK_CLASSES
        ],
        outlook=outlook,
    )


def forecast_map(forecast: Forecast, outlook: Outlook) -> RegionMap:
    """Describe each region's growth, and the strongest links if they earned any weight."""
    ends = strongest_first(forecast.weights)[0][: _STRONGEST_PER_NODE * len(outlook.nodes)]
    return RegionMap(
        names=outlook.names,
        places=getattr(forecast, "places", None),
        layers=_outlook_layers(outlook),
        links=[Links("strongest links, uncertain", ends, "likely")] if has_links(forecast) else [],
        outlook=outlook,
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

from ._damped import damped_trend
from ._growth import forecast_totals
from ._links import Links, find_links, given_links
from ._network import fit_network
from ._pooled import pooled_regression

__all__ = [
    "Links",
    "damped_trend",
    "find_links",
    "fit_network",
    "forecast_totals",
    "given_links",
    "pooled_regression",
]

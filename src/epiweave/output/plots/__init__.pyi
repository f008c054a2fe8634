from ._decisions import draw_benefit, draw_course
from ._drawings import draw_fan, draw_steady_state, draw_traces
from ._figures import INK, ORANGE, add_legend, data_url, new_figure, save_png
from ._fits import (
    draw_nowcast,
    draw_reproduction,
    prediction,
    reproduction,
    singular_values,
    steady_state,
)
from ._forecasts import accuracy, fan, transmission
from ._links import network, region_map, spread
from ._map import draw_map
from ._paper import FIGURES

__all__ = [
    "FIGURES",
    "INK",
    "ORANGE",
    "accuracy",
    "add_legend",
    "data_url",
    "draw_benefit",
    "draw_course",
    "draw_fan",
    "draw_map",
    "draw_nowcast",
    "draw_reproduction",
    "draw_steady_state",
    "draw_traces",
    "fan",
    "network",
    "new_figure",
    "prediction",
    "region_map",
    "reproduction",
    "save_png",
    "singular_values",
    "spread",
    "steady_state",
    "transmission",
]

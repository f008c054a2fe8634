"""Simulated observations, with the truth beside them."""

from dataclasses import dataclass

import pandas as pd

from epiweave._types import Rates, Sparse
from epiweave.data import Observations
from epiweave.simulation._seirs import Epidemic


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Simulation(Observations):
    """Observations together with the truth that made them.

    Attributes
    ----------
    adjacency, weights : sparse array of shape (nodes, nodes)
        The links as 0/1, and the rate per step at which j infects i.
    beta : float
    delta : float or ndarray of shape (nodes,)
    """

    adjacency: Sparse
    weights: Sparse
    beta: float
    delta: Rates


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SimulatedSeasons(Simulation):
    """Seasons of reported cases, together with the truth that made them.

    Attributes
    ----------
    weights : sparse array of shape (nodes, nodes)
        The share of i's contacts that are with j. Even mixing has no links, and so no weights.
    beta, delta : float
        The rates of transmission and recovery per step, before season and drift.
    places : DataFrame or None
        Columns region, population, latitude and longitude. A given graph has no map.
    reproduction : DataFrame of shape (samples, nodes)
        The effective reproduction number, averaged over each step.
    imported : Series
        Each region's share of infections that came from outside it.
    reporting : Series
        Each region's share of cases that are reported.
    generation_time : float
        The mean, in days.
    """

    places: pd.DataFrame | None
    reproduction: pd.DataFrame
    imported: pd.Series
    reporting: pd.Series
    generation_time: float
    _epidemic: Epidemic  # as it stands after the last sample

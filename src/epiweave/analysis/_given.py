"""A model from a network and rates that the user supplies, without any data."""

from typing import Any, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epiweave._errors import InputError, require_choice
from epiweave.analysis._setting import RegionLabels
from epiweave.data import Step
from epiweave.inference import Context, Estimate, Reconstruction
from epiweave.inference.predictors import NimfaPredictor
from epiweave.model import Compartments, Dynamics, Graph, checked_rates, max_sampling_time
from epiweave.reading import read_graph


def from_network(
    graph: Graph,
    *,
    beta: float,
    delta: ArrayLike,
    initial: Any,
    population: Any = None,
    model: Compartments = "sis",
    dynamics: Dynamics = "discrete",
    directed: bool = False,
) -> Reconstruction:
    """Make a model of a known network and known rates, to predict and to plan with.

    To estimate the rates from data instead, use ``reconstruct(data, network=graph)``.

    Parameters
    ----------
    graph : NetworkX graph, matrix, list of pairs or path
        Entry [i, j] of a matrix is the strength with which j infects i.
    beta : float
        The infection rate per step, of a link of strength 1.
    delta : float or array of shape (nodes,)
        The curing rate per step.
    initial : number, or mapping or Series by region
        The share infected at step 0. A region that is left out has none.
    population : number, mapping, Series or path, optional
        With one, predictions are counts.
    model : {"sis", "sir"}
    dynamics : {"discrete", "continuous", "individuals"}
    directed : bool
        Read a list of links as running from the first region to the second.

    Returns
    -------
    Reconstruction
        With the method "given". It can be saved, for the commands that take a model.

    Examples
    --------
    >>> towns = from_network([("A", "B")], beta=0.5, delta=0.25, initial={"A": 0.5})
    >>> towns.predict(1).to_dict("index")
    {1: {'A': 0.375, 'B': 0.25}}
    """
    require_choice("model", model, get_args(Compartments))
    require_choice("dynamics", dynamics, get_args(Dynamics))
    nodes, strengths = read_graph(graph, directed=directed)
    weights, curing = checked_rates(strengths, beta, delta)
    if dynamics != "continuous" and max(weights.max(), curing.max()) > 1:
        raise InputError(
            "A rate per step is a probability, and one is above 1. Multiply beta and delta by "
            f"{max_sampling_time(weights, 1.0, curing):.3g} or less, or use dynamics='continuous'."
        )
    regions = RegionLabels(nodes)
    residents = None if population is None else regions.population(population)
    predictor = NimfaPredictor(
        weights=weights,
        delta=curing,
        state=regions.values(initial, "initial", 0.0, 1),
        removed=np.zeros(len(nodes)) if model == "sir" else None,
        process=dynamics,
    )
    estimate = Estimate(
        method="given",
        verdict="exact",
        reason="The network and the rates were given, and not checked against any data.",
        adjacency=strengths.sign(),
        weights=weights,
        link_probability=strengths.sign(),
        beta=float(beta),
        delta=curing if np.ndim(delta) else float(curing[0]),
        settled=np.ones(len(nodes), bool),
        directed=bool((strengths - strengths.T).count_nonzero()),
        predictor=predictor,
    )
    context = Context(
        nodes=nodes,
        names=("",) * len(nodes),
        capacity=np.ones(len(nodes)) if residents is None else residents,
        population=residents,
        last_times=pd.Index([0]),
        step=Step(),
    )
    return Reconstruction(estimate, context)

"""One entry to both simulators, which refuses the options of the other."""

from typing import Any

from numpy.typing import ArrayLike

from epiweave._errors import InputError
from epiweave.model import Compartments, Dynamics, Graph
from epiweave.simulation._arguments import refuse
from epiweave.simulation._outbreaks import Noise, simulate_outbreaks
from epiweave.simulation._result import Simulation
from epiweave.simulation._seasons import Mixing, simulate_seasons


def simulate(
    graph: Graph | None = None,
    *,
    beta: float | None = None,
    delta: ArrayLike | None = None,
    samples: int | None = None,
    outbreaks: int | None = None,
    initial: ArrayLike | None = None,
    seeded_nodes: int | None = None,
    noise: Noise | None = None,
    population: ArrayLike | None = None,
    model: Compartments | None = None,
    dynamics: Dynamics | None = None,
    times: ArrayLike | None = None,
    weighted: bool = False,
    directed: bool = False,
    seasons: str | None = None,
    regions: int | None = None,
    years: float | None = None,
    step: str | None = None,
    mixing: Mixing | None = None,
    coupling: float | None = None,
    coupling_spread: float | None = None,
    invasion: bool = False,
    seed: int = 0,
) -> Simulation:
    """Simulate outbreaks on a graph, or with `seasons`, years of reported cases.

    Outbreaks default to the paper's setting, and with noise to the values in brackets. Seasons
    take `graph`, `samples`, `population`, `seed` and the options from `seasons` on. An option
    that does not apply is refused.

    Parameters
    ----------
    graph : NetworkX graph or matrix of shape (nodes, nodes)
        May be directed and weighted. Entry [i, j] of a matrix is the strength with which j
        infects i, so the diagonal is spread inside a node. Seasons without one draw a map.
    beta : float, optional
        Infection rate per step. Default: 1.1 (2) times the epidemic threshold; 2 times in
        continuous time, and 2.7 times for individuals.
    delta : float or array of shape (nodes,), optional
        Curing rate per step. Default: 1/56 (0.2); 0.1 in continuous time, 0.18 for individuals.
    samples : int, optional
        Samples in each outbreak. Default: 7,000 (60); 300 in continuous time, 500 for individuals.
    outbreaks : int, default 1
    initial : float or array of shape (nodes,), optional
        Infected fractions at the start. Default: uniform up to 1% of the steady state, or up to
        0.02 in continuous time. Each individual is infected with this probability, 0.3 by default.
    seeded_nodes : int, optional
        Start instead at 2% in this many random nodes, or with this many individuals infected.
        Default: off (3).
    noise : {"none", "process", "survey", "both"}, default "none"
        Binomial infections and recoveries, binomial sampling of the state, or both.
    population : number or array of shape (nodes,), optional
        With one, the values are counts. Default: none (10,000); about 300,000 for seasons.
    model : {"sis", "sir"}, default "sis"
    dynamics : {"discrete", "continuous", "individuals"}, default "discrete"
        NIMFA in steps, NIMFA as a differential equation, or nodes that are each 0 or 1.
    times : array of shape (samples,) or "irregular", optional
        When continuous dynamics are sampled; the rates are per unit of this time. "irregular"
        draws gaps of 0.5 to 1.5. Default: 0, 1, 2 and so on.
    weighted : bool
        Where all links are equal, give each 0.3 to 1.7 times its weight.
    directed : bool
        Where all links run both ways, drop each direction with probability 0.3.
    seasons : {"flu", "childhood", "covid"}, optional
        The disease, in a stochastic SEIRS model with seasons, drift and under-reporting.
    regions : int, default 40
    years : float, optional
        Default: 8, or 1 for an invasion.
    step : str, default "week"
        The time between reports, such as "day", "2 weeks" or "month".
    mixing : {"network", "gravity", "hubs", "even", "weather", "isolated"}, default "network"
        Contact along near links and a few far ones; between all pairs, by size and distance;
        through a few large regions; with all regions alike; the same, with transmission that is
        correlated between near regions; or no contact.
    coupling : float, default 0.08
        The share of a region's contacts that are with other regions.
    coupling_spread : float, default 0
        The standard deviation of the logarithm of that share between regions. `coupling` is then
        the median, and no share exceeds 1.
    invasion : bool
        Start with ten infections in one random region. Everyone else is susceptible, and no
        infection comes from beyond the regions.
    seed : int

    Returns
    -------
    Simulation
        Observations with the true `adjacency`, `weights`, `beta` and `delta`. Seasons also have
        `places`, `reproduction`, `imported`, `reporting`, `generation_time`, `first_region`
        and `spread()`.

    Examples
    --------
    >>> from epiweave.model import watts_strogatz
    >>> simulate(watts_strogatz(20, 4), samples=50).to_frame().shape
    (50, 20)
    >>> flu = simulate(seasons="flu", regions=12, years=2)
    >>> flu.to_frame().shape, flu.generation_time
    ((104, 12), 4.0)
    """
    shared = _given(samples=samples, population=population, seed=seed)
    of_seasons = _given(
        regions=regions,
        years=years,
        step=step,
        mixing=mixing,
        coupling=coupling,
        coupling_spread=coupling_spread,
        invasion=invasion,
    )
    of_outbreaks = _given(
        beta=beta,
        delta=delta,
        outbreaks=outbreaks,
        initial=initial,
        seeded_nodes=seeded_nodes,
        noise=noise,
        model=model,
        dynamics=dynamics,
        times=times,
        weighted=weighted,
        directed=directed,
    )
    if seasons is not None:
        refuse("to seasons", **of_outbreaks)
        return simulate_seasons(seasons, graph, **shared, **of_seasons)
    refuse("without seasons", **of_seasons)
    if graph is None:
        raise InputError("Give a graph to simulate outbreaks on, or a disease as seasons='flu'.")
    return simulate_outbreaks(graph, **shared, **of_outbreaks)


def _given(**options: object) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}

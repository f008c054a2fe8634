"""Seasons of reported cases on a known network, with dates, places and the truth."""

import copy
import math
from collections.abc import Hashable, Iterable
from dataclasses import replace
from numbers import Real
from typing import Literal, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from epiweave._errors import InputError, require_choice, require_count
from epiweave._limits import MAX_GRID_CELLS, MAX_NODES
from epiweave._progress import progress
from epiweave._types import Floats, Sparse
from epiweave.data import Outbreak, Step, node_index, parse_step
from epiweave.model import Graph, as_matrix, per_node
from epiweave.simulation import _geography
from epiweave.simulation._arguments import checked_population, labels, refuse
from epiweave.simulation._result import SimulatedSeasons
from epiweave.simulation._seirs import DISEASES, YEAR, Epidemic, Period, Regions
from epiweave.simulation._spread import MOST_REGIONS_IN_PAIRS

Mixing = Literal["network", "gravity", "hubs", "even", "weather", "isolated"]

_NETWORKS = {
    "network": _geography.random_links,
    "gravity": _geography.gravity_flows,
    "hubs": _geography.hub_links,
}

# Judgements. Regions without links drift twice as much, which makes them a harder test.
_REGIONS, _YEARS, _COUPLING = 40, 8, 0.08
_LOCAL_DRIFT = dict.fromkeys([*_NETWORKS, "even"], 0.05) | {"weather": 0.11, "isolated": 0.1}
_INVASION_YEARS = 1
_LINK_SHARE = 0.1  # of a region's outside contacts, from which a flow of gravity is a link
_MOST_COUPLING_SPREAD = 3  # a factor of 20 for each standard deviation
_REPORTING_RANGE = (0.5, 1.5)  # times the disease's mean share
_BURN_IN_DAYS = 1461  # four years, in which the seasons take over from the steady start
_FIRST_DAY = pd.Timestamp("2012-01-01")  # a Sunday, so that weeks end on Saturdays
_MOST_YEARS = 200  # pandas 2 has no dates past 2262


def simulate_seasons(
    disease: str = "flu",
    graph: Graph | None = None,
    *,
    regions: int | None = None,
    years: float | None = None,
    samples: int | None = None,
    step: str = "week",
    mixing: Mixing = "network",
    coupling: float | None = None,
    coupling_spread: float | None = None,
    invasion: bool = False,
    population: ArrayLike | None = None,
    seed: int = 0,
) -> SimulatedSeasons:
    """Simulate seasons of reported cases. `simulate` documents the arguments."""
    require_choice("seasons", disease, DISEASES)
    require_choice("mixing", mixing, get_args(Mixing))
    require_count("seed", seed, 0)
    if not isinstance(invasion, bool | np.bool_):
        raise InputError(f"invasion is True or False; got {invasion!r}.")
    if graph is not None:
        refuse("with a graph, which sets the regions", regions=regions)
    if mixing != "network":
        reason = "draws its own links" if mixing in _NETWORKS else "has no links"
        refuse(f"to mixing {mixing!r}, which {reason}", graph=graph)
    matrix = None if graph is None else as_matrix(graph)
    size = (_REGIONS if regions is None else regions) if matrix is None else matrix.shape[0]
    require_count("regions", size, 2, MOST_REGIONS_IN_PAIRS if mixing == "gravity" else MAX_NODES)
    interval = parse_step(step)
    if invasion and years is None and samples is None:
        years = _INVASION_YEARS
    dates = _dates(interval, years, samples, size)
    coupling = _checked_coupling(coupling, mixing)
    if not coupling:
        refuse("to isolated regions", coupling_spread=coupling_spread, invasion=bool(invasion))
    infection = replace(DISEASES[disease], introductions=0) if invasion else DISEASES[disease]

    # A stream each, so that one seed gives one map whatever the disease and the mixing.
    of_map, of_links, of_epidemic, of_coupling, of_origin = np.random.default_rng(seed).spawn(5)
    share = _outside_shares(coupling, coupling_spread, size, of_coupling)
    points = _geography.random_points(size, of_map)
    reporting = infection.reported * of_map.uniform(*_REPORTING_RANGE, size)
    residents = checked_population(
        _geography.random_population(size, of_map) if population is None else population, size
    )
    if matrix is None and mixing in _NETWORKS:
        matrix = _NETWORKS[mixing](points, residents, of_links)
    country = Regions(
        population=residents,
        links=sparse.csr_array((size, size)) if matrix is None else _as_shares(matrix, share),
        even=share if matrix is None else 0.0,
        reporting=reporting,
        local_drift=_LOCAL_DRIFT[mixing],
        weather=_geography.random_weather(points, of_links) if mixing == "weather" else None,
    )
    epidemic = Epidemic(infection, country, 0 if invasion else -_BURN_IN_DAYS, of_epidemic)
    origin = _random_origin(country, of_origin) if invasion else None
    if origin is None:
        epidemic.advance(_BURN_IN_DAYS)
    else:
        epidemic.invade(origin)
    start = copy.deepcopy(epidemic)
    record = _record(epidemic, dates)

    nodes = _region_names(size) if graph is None else labels(graph, size)
    index = node_index(nodes)
    per_year = interval.per_year or YEAR
    recovery = YEAR / per_year / infection.infectious
    return SimulatedSeasons(
        outbreaks=(Outbreak(record.reported, dates),),
        nodes=nodes,
        step=interval,
        population=residents,
        unit="count",
        kind="incidence",
        season_length=per_year if per_year >= 2 else None,
        source="simulation",
        adjacency=_main_links(country.links) if mixing == "gravity" else country.links.sign(),
        weights=country.links,
        beta=infection.r0 * recovery,
        delta=recovery,
        places=_places(nodes, residents, points) if graph is None else None,
        reproduction=pd.DataFrame(record.reproduction, dates, index),
        imported=pd.Series(record.imported.sum(0), index, name="imported")
        / record.infections.sum(0),
        reporting=pd.Series(reporting, index, name="reporting"),
        generation_time=infection.latent + infection.infectious,
        first_region=None if origin is None else nodes[origin],
        _start=start,
        _epidemic=epidemic,
    )


def continue_seasons(
    run: SimulatedSeasons,
    steps: int,
    *,
    protected: ArrayLike = 0.0,
    transmission: ArrayLike = 1.0,
    cut: Iterable[tuple[int, int]] = (),
) -> Floats:
    """Return the steps x node cases that would be reported after a run, under some measures.

    The infections that region i suffers are scaled by ``1 - protected[i]``, and those that it
    causes by ``transmission[i]``. The contacts between each pair of positions in `cut` stop in both
    directions, and are not made up elsewhere. Every call meets the same drifts, and leaves `run`
    as it was.
    """
    size = len(run.nodes)
    epidemic = copy.deepcopy(run._epidemic)
    epidemic.susceptibility = 1 - per_node("protected", protected, size)
    epidemic.infectiousness = per_node("transmission", transmission, size)
    links = epidemic.links.tolil()
    for one, other in cut:
        links[one, other] = links[other, one] = 0
    epidemic.links = sparse.csr_array(links)
    dates = run.step.following(run.outbreaks[0].times, steps)
    return _record(epidemic, pd.DatetimeIndex(dates)).reported


def _record(epidemic: Epidemic, dates: pd.DatetimeIndex) -> Period:
    """Advance to the end of each date in turn, and stack the periods as time x node."""
    ends = (dates - _FIRST_DAY).days + 1
    record = np.empty((len(Period._fields), len(dates), len(epidemic.regions.population)))
    with progress("Simulating", len(dates)) as advance:
        for row, end in enumerate(ends):
            record[:, row] = epidemic.advance(end - epidemic.day)
            advance(1)
    return Period(*(part.copy() for part in record))


def _dates(step: Step, years: float | None, samples: int | None, size: int) -> pd.DatetimeIndex:
    """Return the last day of each step."""
    per_year = step.per_year
    if per_year is None or step.unit == "hour":
        raise InputError(f"Seasons are reported in whole days, weeks or months; got {step}.")
    if samples is None:
        years = _YEARS if years is None else years
        if not (isinstance(years, Real) and 0 < years <= _MOST_YEARS):
            raise InputError(f"years must be above 0 and at most {_MOST_YEARS}; got {years!r}.")
        samples = max(math.floor(years * per_year), 1)
    else:
        refuse("with samples, which sets the length", years=years)
    most = min(MAX_GRID_CELLS // (size * len(Period._fields)), int(_MOST_YEARS * per_year))
    require_count("samples", samples, most=most)
    eve = pd.DatetimeIndex([_FIRST_DAY - pd.Timedelta(days=1)])
    return pd.DatetimeIndex(step.following(eve, samples))


def _checked_coupling(coupling: float | None, mixing: Mixing) -> float:
    if mixing == "isolated":
        refuse("to isolated regions", coupling=coupling)
        return 0.0
    if coupling is None:
        return _COUPLING
    if not (isinstance(coupling, Real) and 0 <= coupling <= 1):
        raise InputError(f"coupling is a share of contacts, from 0 to 1; got {coupling!r}.")
    return float(coupling)


def _outside_shares(
    coupling: float, spread: float | None, size: int, rng: np.random.Generator
) -> float | Floats:
    """Return the share of contacts with other regions: one for all, or log-normal about it."""
    if spread is None:
        return coupling
    if not (isinstance(spread, Real) and 0 <= spread <= _MOST_COUPLING_SPREAD):
        raise InputError(
            "coupling_spread is the standard deviation of a logarithm, from 0 to "
            f"{_MOST_COUPLING_SPREAD}; got {spread!r}."
        )
    return np.minimum(coupling * rng.lognormal(0, spread, size), 1)


def _random_origin(country: Regions, rng: np.random.Generator) -> int:
    """Draw one of the regions that can infect another, in proportion to its population."""
    able = np.flatnonzero(country.links.sum(axis=0) + country.even)
    if not len(able):
        raise InputError("An invasion needs a graph with at least one link.")
    people = country.population[able]
    return int(rng.choice(able, p=people / people.sum()))


def _main_links(shares: Sparse) -> Sparse:
    """Link the pairs of which one end has a tenth of its outside contacts with the other."""
    dense = shares.toarray()
    strong = (dense > 0) & (dense >= _LINK_SHARE * dense.sum(axis=1, keepdims=True))
    return sparse.csr_array((strong | strong.T).astype(float))


def _as_shares(strengths: Sparse, coupling: float | Floats) -> Sparse:
    """Scale the links into each region so that they add up to `coupling`."""
    if strengths.diagonal().any():
        raise InputError(
            "The graph links a region to itself. In seasons, coupling sets the share of contacts "
            "inside a region: remove those links."
        )
    totals = strengths.sum(axis=1)
    shares = sparse.csr_array(
        sparse.diags_array(coupling / np.where(totals, totals, 1)) @ strengths
    )
    shares.eliminate_zeros()
    shares.sort_indices()
    return shares


def _region_names(size: int) -> tuple[str, ...]:
    return tuple(f"r{k:0{len(str(size - 1))}}" for k in range(size))


def _places(nodes: tuple[Hashable, ...], population: Floats, points: Floats) -> pd.DataFrame:
    latitude, longitude = _geography.in_degrees(points)
    return pd.DataFrame(
        {
            "region": nodes,
            "population": population.astype(int),
            "latitude": latitude,
            "longitude": longitude,
        }
    )

"""The boundary of inference: labels come off here, and go back on."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, get_args

import numpy as np

from epiweave._deadline import Deadline
from epiweave._errors import InputError, listing, require_choice, require_count
from epiweave._parallel import Scheduler
from epiweave._types import Floats, Sparse
from epiweave.data import Observations, capacity, current_nodes
from epiweave.inference._cases import CaseOptions, fit_cases
from epiweave.inference._estimate import Context, Dynamics, Method, Problem
from epiweave.inference._kind import choose_method
from epiweave.inference._result import Reconstruction
from epiweave.inference._route import solve
from epiweave.inference.individuals import are_states
from epiweave.model import Compartments, Graph
from epiweave.reading import as_observations, read_gazetteer

_TIMES_KEPT = 12


def reconstruct(
    data: Any,
    population: Any = None,
    method: Method = "auto",
    *,
    places: Any = None,
    generation_time: float | tuple[float, float] | None = None,
    delay: float | tuple[float, float] | None = None,
    revisions: Any = None,
    incomplete: int | None = None,
    imported: Any = None,
    network: Graph | None = None,
    present: Graph | None = None,
    absent: Graph | None = None,
    model: Compartments = "sis",
    dynamics: Dynamics = "auto",
    weighted: bool | None = None,
    directed: bool | None = None,
    delta_per_node: bool = False,
    link_threshold: float = 0.5,
    time_budget: float | None = None,
    scheduler: Scheduler = None,
    seed: int = 0,
) -> Reconstruction:
    """Infer the contact network and the spreading rates from infection levels.

    Parameters
    ----------
    data : array or DataFrame of shape (time, nodes), path, Observations, or a list of them
        A list is several outbreaks on one network.
    population : number, mapping, Series or path, optional
        With one, the values are counts. New cases need none.
    method : {"auto", "paper", "exact", "nnls", "likelihood", "incidence"}
        "auto" takes "incidence" for new cases, and for counts without a population. On clean
        trajectories it takes "exact", or "nnls" where they need continuous time, unequal weights
        or directions. On noisy ones it takes "likelihood".
    places : path, table, GeoJSON or mapping, optional
        A latitude and longitude, or an outline, for each region. For new cases: near regions are
        then more likely to be linked, by as much as the data bear out. Without `population`, a
        column of that name here gives the regions' sizes on the map.
    generation_time : float or (mean, standard deviation), optional
        For new cases: the days from one infection to the next. One number is the mean, with a
        standard deviation of 0.71 times that. Default: 5, with a note.
    delay : float or (mean, standard deviation), optional
        For new cases: the days from infection to the date in the data. With it, Rt is dated by
        infection.
    revisions : path or DataFrame, optional
        For new cases: each value as it stood on each day (`as_of`), a reporting triangle, or a
        line list with two dates. Late reports are then filled in: see `Reconstruction.nowcast`.
    incomplete : int, optional
        For new cases: so many last steps are still filling in, and are left to the model.
        Default: those that look it, unless there are revisions.
    imported : path, table or the name of a column, optional
        For new cases: those known to have been infected outside the data. They infect others,
        but do not count as local.
    network : graph, matrix, list of pairs or path, optional
        The known network. Only the rates are estimated; `beta` is that of an average link.
    present, absent : graph, matrix, list of pairs or path, optional
        Links known to exist, and known not to.
    model : {"sis", "sir"}
        Whether the cured can be infected again.
    dynamics : {"auto", "discrete", "continuous", "individuals"}
        NIMFA in discrete or continuous time, or the random SIS process on nodes that are each
        0 or 1. "auto" takes the simplest model that explains the data, and `reason` names it.
    weighted : bool, optional
        Whether links differ in strength. Default: only if the data need it.
    directed : bool, optional
        Whether links have directions. True also estimates their weights, unless `weighted` is
        False, and the spread inside each node. Default: only if the data need it.
    delta_per_node : bool
        Estimate a curing rate for each node.
    link_threshold : float
        The probability from which a link is chosen for `adjacency`.
    time_budget : float, optional
        Seconds after which the search ends with its best estimate.
    scheduler : str or distributed.Client, optional
        The Dask cluster that solves blocks of rows. Default: local threads.
    seed : int
        Seeds the sampler for individuals, and the likelihood's choice of nodes in large data.
        Other fits draw nothing, and are the same for every seed.

    Returns
    -------
    Reconstruction
        The links as sparse node x node matrices, the rates per step, and a `verdict` on whether the
        data decide them. For new cases also Rt, the nowcast, the spread and the risk of arrival.

    References
    ----------
    Prasse and Van Mieghem (2018) for prevalence; Peixoto (2019) for individuals. For new cases, the
    renewal equation of Cori, Ferguson, Fraser and Cauchemez (2013), with the mobility of Simini et
    al. (2012).

    Examples
    --------
    >>> import epiweave as ew
    >>> outbreak = ew.simulate(ew.model.watts_strogatz(30, 4))
    >>> fit = ew.reconstruct(outbreak.to_frame())
    >>> fit.verdict, int((fit.adjacency != outbreak.adjacency).sum())
    ('exact', 0)
    >>> seasons = ew.simulate(seasons="flu", regions=10, years=2)
    >>> fit = ew.reconstruct(seasons, places=seasons.places, generation_time=4)
    >>> fit.method, list(fit.reproduction().columns)
    ('incidence', ['node', 'time', 'quantile', 'value'])
    """
    require_choice("method", method, get_args(Method))
    require_choice("model", model, get_args(Compartments))
    require_choice("dynamics", dynamics, get_args(Dynamics))
    require_count("seed", seed, 0)
    if not 0 < link_threshold <= 1:
        raise InputError(f"link_threshold must be above 0 and at most 1; got {link_threshold}.")
    if time_budget is not None and not time_budget > 0:
        raise InputError(f"time_budget must be a positive number of seconds; got {time_budget}.")
    if network is not None and (present is not None or absent is not None):
        raise InputError("A network fixes every link. Give it, or present and absent, not both.")

    deadline, given = Deadline(time_budget), as_observations(data, population, imported)
    options = CaseOptions(generation_time, delay, revisions, incomplete, imported)
    for_cases = [k for k, x in {"places": places, **options._asdict()}.items() if x is not None]
    timed = [name for name in for_cases if name != "places"]
    observations, method = choose_method(given, method, dynamics, for_cases=timed)
    if dynamics == "auto" and method == "auto" and are_states(observations):
        dynamics = "individuals"
    if len(observations.nodes) < 2 and not directed and method != "incidence":
        raise InputError(
            f"{observations.source}: a network needs at least 2 regions; found 1. For the spread "
            "inside one region, give --directed."
        )
    known = _known_links(observations, network, present, absent, bool(directed))
    problem = Problem(
        outbreaks=(),
        network=known[0],
        present=known[1],
        absent=known[2],
        model=model,
        dynamics=dynamics,
        weighted=None if weighted is None else bool(weighted),
        directed=bool(directed),
        undirected=directed is not None and not directed,
        delta_per_node=delta_per_node,
        link_threshold=link_threshold,
        deadline=deadline,
        scheduler=scheduler,
        seed=seed,
    )
    located = None if places is None else read_gazetteer(places, observations)
    if method == "incidence":
        limit = np.ones(len(observations.nodes))
        estimate = fit_cases(observations, problem, located, options)
    elif for_cases:
        raise InputError(
            f"Only a fit to new cases can use {' and '.join(for_cases)}. If the values are new "
            "cases, give --kind incidence or --kind cumulative, and no other method or dynamics."
        )
    else:
        limit = _capacity(observations, dynamics)
        estimate = solve(_with_fractions(problem, observations, limit), method)
    guesses = tuple(note for note in observations.notes if note not in given.notes)
    context = Context(
        nodes=observations.nodes,
        names=tuple(observations.names.get(node, "") for node in observations.nodes),
        capacity=limit,
        population=observations.population,
        places=located.places if located else None,
        last_times=observations.outbreaks[-1].times[-_TIMES_KEPT:],
        step=observations.step,
        current=current_nodes(observations),
    )
    return Reconstruction(replace(estimate, notes=guesses + estimate.notes), context)


def _capacity(observations: Observations, dynamics: Dynamics) -> Floats:
    limit = capacity(observations)
    if limit is None and dynamics != "individuals":
        raise InputError(
            f"{observations.source}: the values are not fractions within [0, 1], and this model "
            "needs the share infected. Give the population (--population), or the unit of a "
            "rate (--unit). New cases need neither, with the method 'incidence'."
        )
    return np.ones(len(observations.nodes)) if limit is None else limit


def _with_fractions(problem: Problem, observations: Observations, limit: Floats) -> Problem:
    runs = observations.outbreaks
    return replace(
        problem,
        outbreaks=fractions(observations, limit),
        times=[run.times.to_numpy(dtype=float) for run in runs] if observations.irregular else None,
        population=observations.population if observations.unit == "count" else None,
    )


def fractions(observations: Observations, limit: Floats) -> Sequence[Floats]:
    """Return each outbreak as infected fractions, leaving memory-mapped ones on disk."""
    values = [run.values for run in observations.outbreaks]
    if (limit == 1).all():
        return values
    if any(isinstance(run, np.memmap) for run in values):
        return _DividedOnAccess(values, limit)
    return [run / limit for run in values]


class _DividedOnAccess(Sequence[Floats]):
    def __init__(self, values: list[Floats], divisor: Floats) -> None:
        self._values = values
        self._divisor = divisor

    def __len__(self) -> int:
        return len(self._values)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return _DividedOnAccess(self._values[index], self._divisor)
        return np.asarray(self._values[index]) / self._divisor


def _known_links(
    observations: Observations, network: Graph, present: Graph, absent: Graph, directed: bool
) -> tuple[Sparse | None, Sparse | None, Sparse | None]:
    def aligned(graph: Graph) -> Sparse | None:
        if graph is None:
            return None
        from epiweave.reading import align_graph

        links = align_graph(graph, observations, directed=directed)
        return links if directed else links.maximum(links.T)

    whole, there, missing = aligned(network), aligned(present), aligned(absent)
    if whole is not None and whole.nnz:
        whole = whole.sign() if np.ptp(whole.data) == 0 else whole / whole.data.mean()
    if there is not None and missing is not None:
        nodes = observations.nodes
        clashes = zip(*there.multiply(missing).nonzero(), strict=True)
        if pairs := [f"{nodes[j]} - {nodes[i]}" for i, j in clashes if directed or j <= i]:
            raise InputError(f"Links are given as both present and absent: {listing(pairs)}.")
    return (
        whole,
        None if there is None else there.sign(),
        None if missing is None else missing.sign(),
    )

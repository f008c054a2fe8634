"""The command that simulates outbreaks and seasons."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

import epiweave as ew
from epiweave._errors import require_choice
from epiweave.cli import _terminal
from epiweave.cli._options import Out, Seed

_NODES, _DEGREE, _M = 100, 8, 3  # the paper's graphs
_FILES = ("outbreak-*", "population.csv", "cases.csv", "places.csv", "true-*")


def _in_panel(panel: str) -> Any:
    return lambda *names, **settings: Option(*names, rich_help_panel=panel, **settings)


_graph, _outbreaks, _seasons = map(_in_panel, ("Graph", "Outbreaks", "Seasons of reported cases"))


def simulate(
    out: Out = Path("out"),
    graph: Annotated[
        str | None,
        _graph(
            metavar="NAME|FILE",
            help="watts-strogatz, barabasi-albert or a graph file. Default: watts-strogatz, or "
            "for seasons a map.",
        ),
    ] = None,
    nodes: Annotated[int | None, _graph(help="Of a generated graph. Default: 100.")] = None,
    degree: Annotated[int | None, _graph(help="Mean, for watts-strogatz. Default: 8.")] = None,
    m: Annotated[
        int | None, _graph(help="Links of each new node, for barabasi-albert. Default: 3.")
    ] = None,
    directed: Annotated[
        bool,
        _graph(
            "--directed",
            help="Read a file's links as source to target, or drop 30% of a generated graph's "
            "directions.",
        ),
    ] = False,
    weighted: Annotated[
        bool, _graph("--weighted", help="Give equal links 0.3 to 1.7 times their weight.")
    ] = False,
    beta: Annotated[
        float | None,
        _outbreaks(help="Infection rate per step. Default: 1.1 (2) times the threshold."),
    ] = None,
    delta: Annotated[
        float | None, _outbreaks(help="Curing rate per step. Default: 1/56 (0.2).")
    ] = None,
    samples: Annotated[
        int | None, Option(help="In each outbreak, or instead of --years. Default: 7,000 (60).")
    ] = None,
    outbreaks: Annotated[int | None, _outbreaks(help="On the same graph. Default: 1.")] = None,
    seeded_nodes: Annotated[
        int | None, _outbreaks(help="Start at 2% in this many nodes. Default: all start low (3).")
    ] = None,
    noise: Annotated[
        str | None, _outbreaks(metavar="KIND", help="none (default), process, survey or both.")
    ] = None,
    population: Annotated[
        int | None,
        Option(help="Of each node. Default: write fractions (10,000); varied for seasons."),
    ] = None,
    model: Annotated[
        str | None, _outbreaks(metavar="sis|sir", help="Whether the cured can be infected again.")
    ] = None,
    dynamics: Annotated[
        str | None,
        _outbreaks(
            metavar="KIND",
            help="discrete (default), continuous or individuals. Each has its own default rates.",
        ),
    ] = None,
    irregular: Annotated[
        bool, _outbreaks("--irregular", help="Sample continuous dynamics at uneven times.")
    ] = False,
    file_format: Annotated[
        str, _outbreaks("--format", metavar="csv|npy", help="Of files.")
    ] = "csv",
    seasons: Annotated[
        str | None, _seasons(metavar="DISEASE", help="flu, childhood or covid.")
    ] = None,
    regions: Annotated[int | None, _seasons(help="On the map. Default: 40.")] = None,
    years: Annotated[float | None, _seasons(help="Default: 8, or 1 for an invasion.")] = None,
    step: Annotated[
        str | None, _seasons(metavar="day|week|month", help="Between reports. Default: week.")
    ] = None,
    mixing: Annotated[
        str | None,
        _seasons(
            metavar="KIND", help="network (default), gravity, hubs, even, weather or isolated."
        ),
    ] = None,
    coupling: Annotated[
        float | None, _seasons(help="Share of contacts with other regions. Default: 0.08.")
    ] = None,
    coupling_spread: Annotated[
        float | None,
        _seasons(help="Standard deviation of that share's logarithm between regions. Default: 0."),
    ] = None,
    invasion: Annotated[
        bool, _seasons("--invasion", help="Start in one region, with everyone susceptible.")
    ] = False,
    seed: Seed = 0,
) -> None:
    """Simulate outbreaks on a graph, or --seasons of reported cases, and write the truth too.

    Defaults in brackets hold with noise.
    """
    from epiweave.output import write_simulation
    from epiweave.simulation import refuse

    require_choice("format", file_format, ("csv", "npy"))
    if file_format == "npy":
        refuse("to --format npy, which holds no times", seasons=seasons, irregular=irregular)
    if dynamics != "continuous":
        refuse("unless dynamics is 'continuous'", irregular=irregular)
    if graph is None and seasons is None:
        graph = "watts-strogatz"
    generated = graph in (None, "watts-strogatz", "barabasi-albert")
    # The library checks these.
    choices: dict[str, Any] = {
        "noise": noise,
        "model": model,
        "dynamics": dynamics,
        "mixing": mixing,
    }
    with _terminal.results_in(out, related=_FILES) as folder:
        run = ew.simulate(
            _chosen_graph(graph, nodes, degree, m, directed, seed),
            beta=beta,
            delta=delta,
            samples=samples,
            outbreaks=outbreaks,
            seeded_nodes=seeded_nodes,
            population=population,
            times="irregular" if irregular else None,
            weighted=weighted,
            directed=directed and generated,
            seasons=seasons,
            regions=regions,
            years=years,
            step=step,
            coupling=coupling,
            coupling_spread=coupling_spread,
            invasion=invasion,
            seed=seed,
            **choices,
        )
        _terminal.say(write_simulation(run, folder, suffix=file_format))


def _chosen_graph(
    name: str | None,
    nodes: int | None,
    degree: int | None,
    m: int | None,
    directed: bool,
    seed: int,
) -> Any:
    from epiweave.simulation import refuse

    size = _NODES if nodes is None else nodes
    if name is None:
        refuse("to a map, whose size --regions sets", nodes=nodes, degree=degree, m=m)
        return None
    if name == "watts-strogatz":
        refuse("to watts-strogatz, which takes --degree", m=m)
        return ew.model.watts_strogatz(size, _DEGREE if degree is None else degree, seed=seed)
    if name == "barabasi-albert":
        refuse("to barabasi-albert, which takes --m", degree=degree)
        return ew.model.barabasi_albert(size, _M if m is None else m, seed=seed)
    if "://" not in name and not Path(name).exists():
        raise ew.InputError(f"--graph {name}: not watts-strogatz, barabasi-albert or a file.")
    refuse("to a graph file", degree=degree, m=m)
    import networkx as nx

    from epiweave.reading import read_graph

    labels, links = read_graph(name, directed=directed)
    if nodes != len(labels):
        refuse(f"to a graph file, and this one has {len(labels):,}", nodes=nodes)
    labelled = nx.from_scipy_sparse_array(links.T, create_using=nx.DiGraph)
    return nx.relabel_nodes(labelled, dict(enumerate(labels)))

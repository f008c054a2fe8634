"""The commands that make and find networks."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import epiweave as ew
from epiweave._errors import counted, require_choice
from epiweave.cli import _terminal
from epiweave.cli._options import Model, NoReport, Out, Scheduler, Seed
from epiweave.cli._reading import reads_files

if TYPE_CHECKING:
    from epiweave import Observations


@reads_files
def reconstruct(
    observations: "Observations",
    out: Out = Path("out"),
    method: Annotated[
        str, Option(metavar="NAME", help="auto, paper, exact, nnls or likelihood.")
    ] = "auto",
    network: Annotated[
        Path | None, Option(metavar="FILE", help="The known network: estimate only the rates.")
    ] = None,
    present: Annotated[Path | None, Option(metavar="FILE", help="Links known to exist.")] = None,
    absent: Annotated[Path | None, Option(metavar="FILE", help="Links known not to.")] = None,
    model: Model = "sis",
    dynamics: Annotated[
        str, Option(metavar="NAME", help="auto, discrete, continuous or individuals.")
    ] = "auto",
    weighted: Annotated[
        bool | None,
        Option("--weighted/--unweighted", help="Unequal links. Default: if the data need them."),
    ] = None,
    directed: Annotated[
        bool | None,
        Option(
            "--directed/--undirected",
            help="Directed links, and spread inside a node. Default: if the data need them.",
        ),
    ] = None,
    delta_per_node: Annotated[
        bool, Option("--delta-per-node", help="A curing rate for each node.")
    ] = False,
    link_threshold: Annotated[float, Option(help="Probability from which a link is chosen.")] = 0.5,
    time_budget: Annotated[
        float | None, Option(metavar="SECONDS", help="End the search with the best estimate.")
    ] = None,
    scheduler: Scheduler = None,
    seed: Seed = 0,
    no_report: NoReport = False,
) -> None:
    """Find the contact network and the spreading rates, and say whether the data decide them."""
    from epiweave.output import write_fit

    # The library checks these.
    choices: dict[str, Any] = {"method": method, "model": model, "dynamics": dynamics}
    with _terminal.results_in(out) as folder:
        fit = ew.reconstruct(
            observations,
            network=network,
            present=present,
            absent=absent,
            weighted=weighted,
            directed=directed,
            delta_per_node=delta_per_node,
            link_threshold=link_threshold,
            time_budget=time_budget,
            scheduler=scheduler,
            seed=seed,
            **choices,
        )
        _terminal.facts(write_fit(fit, observations, folder, report=not no_report))


def simulate(
    out: Out = Path("out"),
    graph: Annotated[
        str, Option(metavar="NAME|FILE", help="watts-strogatz, barabasi-albert or a graph file.")
    ] = "watts-strogatz",
    nodes: Annotated[int, Option(help="Nodes of a generated graph.")] = 100,
    degree: Annotated[int, Option(help="Mean degree, for watts-strogatz.")] = 8,
    m: Annotated[int, Option(help="Links of each new node, for barabasi-albert.")] = 3,
    directed: Annotated[
        bool, Option("--directed", help="Read the graph file's links as source to target.")
    ] = False,
    beta: Annotated[
        float | None, Option(help="Infection rate per step. Default: 1.1 (2) times the threshold.")
    ] = None,
    delta: Annotated[
        float | None, Option(help="Curing rate per step. Default: 1/56 (0.2).")
    ] = None,
    samples: Annotated[int | None, Option(help="In each outbreak. Default: 7,000 (60).")] = None,
    outbreaks: Annotated[int, Option(help="Outbreaks on the same graph.")] = 1,
    seeded_nodes: Annotated[
        int | None, Option(help="Start at 2% in this many nodes. Default: all start low (3).")
    ] = None,
    noise: Annotated[str, Option(metavar="KIND", help="none, process, survey or both.")] = "none",
    population: Annotated[
        int | None, Option(help="People in each node. Default: write fractions (10,000).")
    ] = None,
    model: Model = "sis",
    file_format: Annotated[
        str, Option("--format", metavar="csv|npy", help="Of outbreaks.")
    ] = "csv",
    seed: Seed = 0,
) -> None:
    """Simulate outbreaks on a generated or given graph. Defaults in brackets hold with noise."""
    from epiweave.output import number, write_simulation

    require_choice("format", file_format, ("csv", "npy"))
    choices: dict[str, Any] = {"noise": noise, "model": model}  # the library checks them
    with _terminal.results_in(out, related=("outbreak-*", "population.csv")) as folder:
        run = ew.simulate(
            _graph(graph, nodes, degree, m, directed, seed),
            beta=beta,
            delta=delta,
            samples=samples,
            outbreaks=outbreaks,
            seeded_nodes=seeded_nodes,
            population=population,
            seed=seed,
            **choices,
        )
        write_simulation(run, folder, suffix=file_format)
        _terminal.say(
            f"Simulated {counted(outbreaks, 'outbreak')} of {len(run.outbreaks[0].times):,} "
            f"samples on {counted(len(run.nodes), 'node')}, with beta {number(run.beta)} and "
            f"delta {number(float(run.delta))} per step."
        )


def _graph(name: str, nodes: int, degree: int, m: int, directed: bool, seed: int) -> Any:
    if name == "watts-strogatz":
        return ew.model.watts_strogatz(nodes, degree, seed=seed)
    if name == "barabasi-albert":
        return ew.model.barabasi_albert(nodes, m, seed=seed)
    if not Path(name).exists():
        raise ew.InputError(f"--graph {name}: not watts-strogatz, barabasi-albert or a file.")
    import networkx as nx

    from epiweave.reading import read_graph

    labels, links = read_graph(Path(name), directed=directed)
    labelled = nx.from_scipy_sparse_array(links.T, create_using=nx.DiGraph)
    return nx.relabel_nodes(labelled, dict(enumerate(labels)))

from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import epiweave as ew


def test_seasons_are_written_as_the_library_makes_them(cli):
    out = cli("simulate", "--seasons", "flu", "--regions", 6, "--years", 1, "--seed", 3).out
    run = ew.simulate(seasons="flu", regions=6, years=1, seed=3)
    cases = ew.read("out/cases.csv", population="out/places.csv")
    links = pd.read_csv("out/true-links.csv")
    weights = links.pivot(index="target", columns="source", values="weight").fillna(0)
    assert "generation time is 4 days" in out
    assert (cases.nodes, cases.step) == (run.nodes, run.step)
    assert_array_equal(cases.to_frame(), run.to_frame())
    assert_array_equal(cases.population, run.population)
    assert_allclose(weights, run.weights.toarray())
    for name, truth in (("reproduction", run.reproduction), ("imported", run.imported)):
        assert_allclose(
            pd.read_csv(f"out/true-{name}.csv", index_col=0).squeeze(), truth, atol=1e-4
        )


def test_an_invasion_under_gravity_is_written_with_its_links_and_routes(cli):
    flags = "--seasons covid --regions 15 --mixing gravity --coupling-spread 0.5 --invasion"
    out = cli("simulate", *flags.split()).out
    run = ew.simulate(
        seasons="covid", regions=15, mixing="gravity", coupling_spread=0.5, invasion=True
    )
    links = pd.read_csv("out/true-links.csv")
    weights = links.pivot(index="target", columns="source", values="weight").fillna(0)
    assert f"began in {run.first_region}." in out
    assert len(links) == run.adjacency.nnz < run.weights.nnz
    assert_allclose(weights, run.weights.toarray() * run.adjacency.toarray())
    assert_array_equal(pd.read_csv("out/cases.csv", index_col=0), run.to_frame())
    pd.testing.assert_frame_equal(pd.read_csv("out/true-spread.csv"), run.spread())


def test_too_many_routes_are_left_out_with_a_word(cli):
    flags = "--seasons flu --mixing even --regions 2001 --samples 1 --invasion"
    assert "no true-spread.csv" in " ".join(cli("simulate", *flags.split()).out.split())
    assert Path("out/cases.csv").exists()


def test_directed_reads_a_file_but_thins_a_generated_graph(cli):
    Path("graph.csv").write_text("source,target\na,b\nb,a\nb,c\nc,b\n")
    cli("simulate", "--graph", "graph.csv", "--directed", "--nodes", 3, "--samples", 5)
    assert len(pd.read_csv("out/true-links.csv")) == 2
    cli("simulate", "--directed", "--samples", 5)
    assert len(pd.read_csv("out/true-links.csv")) == pytest.approx(0.7 * 800, rel=0.1)


@pytest.mark.parametrize(
    ("arguments", "refused"),
    [
        ("--m 2", "m does"),
        ("--graph barabasi-albert --degree 4", "degree does"),
        ("--graph graph.csv --nodes 9", "nodes does"),
        ("--graph graph.csv --degree 4 --m 1", "degree, m do"),
        ("--seasons flu --nodes 9", "nodes does"),
        ("--seasons flu --directed", "directed does"),
        ("--seasons flu --model sis", "model does"),
        ("--seasons flu --format npy", "seasons does"),
        ("--coupling 0.1", "coupling does"),
        ("--coupling-spread 0", "coupling_spread does"),
        ("--invasion", "invasion does"),
        ("--irregular", "irregular does"),
    ],
)
def test_an_option_without_effect_is_refused(cli, arguments, refused):
    Path("graph.csv").write_text("source,target\na,b\n")
    assert f"{refused} not apply" in cli("simulate", *arguments.split(), code=2).err
    assert not Path("out").exists()

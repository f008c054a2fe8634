"""Which data `auto` takes for new cases."""

import numpy as np
import pytest

import epiweave as ew
from epiweave.inference import choose_method


@pytest.fixture(scope="module")
def seasons():
    return ew.simulate(seasons="flu", regions=8, years=3, seed=1)


def chosen(data, **options):
    return choose_method(ew.read(data, **options), "auto", "auto")


def test_counts_without_a_population_are_new_cases_and_a_note_says_so(seasons):
    observations, method = chosen(seasons.to_frame())
    assert method == "incidence"
    assert "taken as new cases, since there is no population" in observations.notes[-1]


def test_waves_are_new_cases_with_a_population_or_as_rates(seasons):
    counts, people = seasons.to_frame(), seasons.population
    assert chosen(counts, population=people)[1] == "incidence"
    assert chosen(counts / people * 1e5, unit="per100k")[1] == "incidence"
    assert chosen(counts, population=people, kind="prevalence")[1] == "auto"


@pytest.mark.filterwarnings("ignore::epiweave.EpiweaveWarning")
@pytest.mark.parametrize("known", [False, True])
def test_running_totals_are_differenced(seasons, known):
    counts = seasons.to_frame()
    observations, method = chosen(counts.cumsum(), population=seasons.population if known else None)
    assert method == "incidence"
    np.testing.assert_array_equal(observations.to_frame()[-100:], counts[-100:])


@pytest.mark.filterwarnings("ignore::epiweave.EpiweaveWarning")
@pytest.mark.parametrize("noise", ["none", "process", "survey", "both"])
@pytest.mark.parametrize("model", ["sis", "sir"])
def test_prevalence_is_left_to_the_other_methods(noise, model):
    run = ew.simulate(ew.model.watts_strogatz(20, 4), noise=noise, model=model, samples=100)
    assert chosen(run.to_frame(), population=run.population)[1] == "auto"


def test_new_cases_given_to_a_method_for_prevalence_warn(seasons):
    with pytest.warns(ew.EpiweaveWarning, match="takes them as the number infected"):
        assert choose_method(seasons, "likelihood", "auto")[1] == "likelihood"


def test_what_is_for_new_cases_is_refused_elsewhere():
    run = ew.simulate(ew.model.watts_strogatz(10, 4), samples=200)
    with pytest.raises(ew.InputError, match="Only a fit to new cases can use generation_time"):
        ew.reconstruct(run, generation_time=4)
    with pytest.raises(ew.InputError, match="need a fit to new cases"):
        ew.reconstruct(run).reproduction()
    assert not hasattr(ew.reconstruct(run), "imported")

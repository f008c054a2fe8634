"""The incidence method on seasons from the separate, stochastic simulator."""

import re
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.metrics import average_precision_score

import epiweave as ew

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def pairs(matrix):
    matrix = matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
    return matrix[np.triu_indices(len(matrix), 1)]


def test_links_rank_better_than_correlation_and_the_sure_ones_are_real(seasons, fit):
    truth, chance = pairs(seasons.adjacency) > 0, pairs(fit.link_probability)
    logs = np.log1p(seasons.to_frame().to_numpy())
    rival = average_precision_score(truth, pairs(np.corrcoef(logs.T - logs.mean(axis=1))))
    assert average_precision_score(truth, chance) > rival + 0.05
    assert truth[chance >= 0.8].mean() > 0.8
    assert (fit.method, fit.verdict) == ("incidence", "estimated")
    assert "The counts show contact" in fit.reason


def test_imported_shares_that_doubt_of_contact_lowers_say_so(fit):
    run = ew.simulate(seasons="flu", regions=20, years=2, seed=105)
    brief = ew.reconstruct(run.to_frame(), generation_time=4)
    assert "if there is contact, they can be several times too low" in brief.reason
    assert "too low" not in fit.reason


def test_no_rate_is_invented(fit):
    assert np.isnan([fit.beta, fit.delta]).all()
    assert fit.beta_interval is fit.delta_interval is None
    assert "beta" not in repr(fit)


def test_reproduction_numbers_and_imported_shares_are_near_the_truth(seasons, fit):
    table = fit.reproduction([0.05, 0.5, 0.95])
    low, middle, high = (
        part.pivot(index="time", columns="node", values="value")[fit.nodes].to_numpy()
        for _, part in table.groupby("quantile")
    )
    truth, scored = seasons.reproduction.to_numpy(), seasons.to_frame().to_numpy() >= 5
    assert np.abs(middle - truth)[scored].mean() < 0.4 * np.abs(1 - truth)[scored].mean()
    assert 0.8 < ((low <= truth) & (truth <= high))[scored].mean() < 0.97
    assert (fit.imported / seasons.imported).between(0.5, 2).mean() > 0.6
    assert (fit._estimate.cases.sources.sum(axis=1) <= fit.imported + 1e-12).all()


def test_a_memory_of_depletion_held_at_zero_does_not_inflate_the_coupling():
    run = ew.simulate(seasons="childhood", regions=20, years=10, seed=33)
    fit = ew.reconstruct(run.to_frame(), generation_time=run.generation_time, places=run.places)
    assert 2 / 3 < fit.imported.median() / run.imported.median() < 1.6  # a free step gives 1.8


@pytest.mark.parametrize("step", ["7D", "D"])
def test_steady_growth_gives_the_euler_lotka_number(step):
    dates = pd.date_range("2024-01-06", "2024-05-25", freq=step)
    mean = 300 * np.exp(0.02 * (dates - dates[0]).days.to_numpy())
    counts = pd.DataFrame(np.random.default_rng(0).poisson(np.outer(mean, [1, 2, 3, 4])), dates)
    fit = ew.reconstruct(ew.read(counts, kind="incidence"), generation_time=10)
    assert fit.reproduction([0.5])["value"].median() == pytest.approx(1.1**2, abs=0.02)


def test_flat_cases_between_waves_are_not_called_a_decline():
    level = np.concatenate([np.full(30, 8.0), 8 * np.exp(6 * np.sin(np.linspace(0, np.pi, 40)))])
    counts = np.random.default_rng(0).poisson(np.outer(level, np.ones(8)))
    table = ew.reconstruct(counts).reproduction([0.5, 0.95])
    middle, high = table[table["time"].between(5, 22)]["value"].to_numpy().reshape(-1, 2).T
    assert np.median(middle) == pytest.approx(1, abs=0.1)
    assert (high > 1).mean() > 0.9


def test_intervals_are_wide_where_there_are_hardly_any_cases(seasons, fit):
    low, high = fit.reproduction([0.05, 0.95])["value"].to_numpy().reshape(24, -1, 2).T
    quiet, truth = (seasons.to_frame().sum(axis=1) < 10).to_numpy(), seasons.reproduction.to_numpy()
    quiet = quiet[:, None] & np.isfinite(low)
    assert quiet.sum() > 300
    assert ((low <= truth) & (truth <= high))[quiet].mean() > 0.75


def test_one_region_gets_its_reproduction_number():
    counts = np.random.default_rng(0).poisson(100 * np.exp(0.14 * np.arange(20)))
    fit = ew.reconstruct(ew.read(counts, kind="incidence"), generation_time=10)
    assert fit.reproduction([0.5])["value"].median() == pytest.approx(1.1**2, abs=0.03)
    assert fit.links().empty
    assert fit.imported.tolist() == [0]


@pytest.mark.parametrize("mixing", ["even", "weather", "isolated"])
def test_regions_without_links_get_no_sure_ones(mixing):
    run = ew.simulate(seasons="flu", regions=20, years=5, mixing=mixing, seed=22)
    fit = ew.reconstruct(run, places=run.places, generation_time=4)
    assert fit.link_probability.max() < 0.9
    assert "The counts show contact" not in fit.reason


@pytest.mark.parametrize(("disease", "seed"), [("flu", 2), ("covid", 3)])
def test_one_wave_in_many_isolated_regions_is_no_sign_of_contact(disease, seed):
    run = ew.simulate(seasons=disease, regions=120, samples=40, mixing="isolated", seed=seed)
    reason = ew.reconstruct(run, generation_time=4).reason
    assert int(re.search(r"it is contact is (\d+)%", reason)[1]) < 40


def test_a_large_erratic_region_does_not_move_the_rt_of_small_steady_ones():
    rng, weeks = np.random.default_rng(0), np.arange(60)
    erratic = 20_000 * np.exp(np.sin(weeks / 2))
    counts = rng.poisson(np.column_stack([erratic, np.full((60, 12), 30)]))
    table = ew.reconstruct(ew.read(counts, kind="incidence"), generation_time=7).reproduction([0.5])
    swings = np.log(table["value"]).groupby(table["node"], sort=False).std().to_numpy()
    assert swings[0] > 0.25
    assert swings[1:].mean() < 0.05


def test_a_true_map_helps_and_a_shuffled_one_is_overruled(seasons, fit):
    truth, shuffled = pairs(seasons.adjacency) > 0, seasons.places.copy()
    shuffled["region"] = np.random.default_rng(0).permutation(shuffled["region"])
    true, false = (
        ew.reconstruct(seasons, places=p, generation_time=4) for p in (seasons.places, shuffled)
    )
    plain, helped, misled = (
        average_precision_score(truth, pairs(f.link_probability)) for f in (fit, true, false)
    )
    assert helped > plain
    assert misled > plain - 0.1
    assert "do not bear out the places" in false.reason
    assert "single wave" not in true.reason
    links = true.links()
    assert 0 < links["beyond_map"].sum() < links["chosen"].sum()
    assert (
        links.nsmallest(10, "distance_km")["map_probability"].min()
        > links["map_probability"].median()
    )


def test_predictions_cover_what_came_next(seasons):
    counts = seasons.to_frame()
    end = int(counts.sum(axis=1)[150:200].argmax()) + 150 - 3
    table = ew.reconstruct(counts[:end], generation_time=4).predict_quantiles(3, [0.05, 0.95])
    low, high = table["value"].to_numpy().reshape(24, 3, 2).T
    truth = counts[end : end + 3]
    assert list(table["time"].unique()) == list(truth.index)
    assert ((low <= truth) & (truth <= high)).to_numpy().mean() > 0.75
    assert np.median((high[0] + 1) / (low[0] + 1)) < 8


def test_known_links_are_obeyed(few_cases):
    a, b, c, *_ = few_cases.nodes
    fit = ew.reconstruct(few_cases, present=[(a, b)], absent=[(a, c)])
    assert (fit.link_probability[0, 1], fit.link_probability[2, 0], fit.mean_weights[0, 2]) == (
        1,
        0,
        0,
    )
    assert fit.weights[0, 1] == fit.weights[1, 0] > 0
    given = ew.reconstruct(few_cases, network=[(a, b), (b, c)], directed=True)
    assert given.links()[["source", "target"]].sort_values("source").to_numpy().tolist() == [
        [a, b],
        [b, c],
    ]


def test_a_direction_is_found():
    """The first region has waves of its own, and each spills over into the second."""
    rng, level, counts = np.random.default_rng(0), np.full(6, 50.0), []
    growth = np.zeros(6)
    for _ in range(300):
        growth = 0.8 * growth + rng.normal(0, 0.12, 6) - 0.03 * np.log(level / 50)
        level[1] += 0.15 * (level[0] - level[1])
        level *= np.exp(growth)
        counts.append(rng.poisson(level))
    chance = ew.reconstruct(np.array(counts), directed=True).link_probability.toarray()
    assert np.unravel_index(chance.argmax(), chance.shape) == (1, 0)


def test_gaps_late_starts_and_silent_regions(few_cases):
    counts = few_cases.to_frame().astype(float)
    counts.iloc[:20, 0] = counts.iloc[30:33] = counts.iloc[-4:, 1] = np.nan
    counts.iloc[:, 2], counts["never"] = 0, np.nan
    fit = ew.reconstruct(counts)
    assert np.isfinite(fit.predict_quantiles(3)["value"]).all()
    assert set(fit.reproduction().dropna()["node"]) == set(fit.nodes) - {fit.nodes[2], "never"}
    assert fit.imported.iloc[[2, 6]].isna().all()
    assert fit.link_probability[[2, 6]].nnz == 0
    assert "2 regions without cases" in fit.reason


@pytest.mark.parametrize("seed", range(12))
def test_odd_tables_give_finite_results(seed):
    rng = np.random.default_rng(seed)
    shape = (rng.integers(8, 40), rng.integers(2, 6))
    counts = rng.poisson(np.exp(rng.normal(rng.uniform(-4, 9), rng.uniform(0, 3), shape))) * 1.0
    counts[rng.random(shape) < rng.uniform(0, 0.3)] = np.nan
    outbreaks = [counts, counts[:5]] if seed % 3 == 0 else counts
    fit = ew.reconstruct(ew.read(outbreaks, kind="incidence"), directed=bool(seed % 2))
    assert 0 <= fit.link_probability.min() <= fit.link_probability.max() < 0.9
    assert (fit.predict_quantiles(5)["value"] >= 0).all()
    assert (fit.reproduction()["value"].dropna() >= 0).all()


def test_rates_give_what_their_counts_give(few_cases):
    counts, people = few_cases.to_frame(), few_cases.population
    rates = ew.read(counts / people * 1e5, kind="incidence", unit="per100k", population=people)
    of_rates, of_counts = ew.reconstruct(rates), ew.reconstruct(few_cases)
    assert_allclose(of_rates.predict(2) * people / 1e5, of_counts.predict(2), rtol=0.02)


def test_a_saved_fit_opens_whole(few_cases, tmp_path):
    fit = ew.reconstruct(few_cases, places=few_cases.places)
    fit.save(tmp_path / "model.npz")
    opened = ew.load(tmp_path / "model.npz")
    for table in (
        lambda f: f.links(),
        lambda f: f.reproduction(),
        lambda f: f.predict_quantiles(2),
    ):
        assert_frame_equal(table(opened), table(fit), check_dtype=False)
    assert opened.imported.equals(fit.imported)
    assert opened.notes == fit.notes


def test_a_spent_budget_gives_a_result_and_says_so(few_cases):
    with pytest.warns(ew.EpiweaveWarning, match="time budget"):
        fit = ew.reconstruct(few_cases, time_budget=1e-9)
    assert "time budget" in fit.reason
    assert np.isfinite(fit.predict(2).to_numpy()).all()


def test_blocks_on_a_cluster_give_the_answer_of_threads(few_cases, monkeypatch):
    distributed = pytest.importorskip("distributed")
    solve = partial(ew.reconstruct, few_cases, places=few_cases.places)
    in_halves = solve()
    monkeypatch.setattr("epiweave.inference.incidence._regions._BLOCK_CELLS", 1)  # a region each
    options = {"processes": False, "n_workers": 2, "dashboard_address": None}
    with distributed.Client(set_as_default=False, **options) as client:
        remote = solve(scheduler=client)
        assert client.cluster.scheduler.n_tasks >= 10 * len(few_cases.nodes)
    local = solve()
    for table in ("links", "reproduction", "spread"):
        assert_frame_equal(getattr(remote, table)(), getattr(local, table)(), check_exact=True)
    assert_frame_equal(remote.reproduction(), in_halves.reproduction())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"delta_per_node": True}, "a curing rate for each node"),
        ({"weighted": False}, "equal weight"),
        ({"generation_time": 0}, "positive number of days"),
        ({"generation_time": "four"}, "positive number of days"),
        ({"method": "incidence", "dynamics": "continuous"}, "'continuous'"),
        ({"scheduler": ""}, "scheduler"),
    ],
)
def test_what_cannot_be_honoured_is_refused(few_cases, options, message):
    with pytest.raises(ew.InputError, match=message):
        ew.reconstruct(few_cases, **options)


def test_too_few_samples_are_refused_with_both_numbers(few_cases):
    days = few_cases.to_frame()[:4].set_axis(pd.date_range("2024-01-01", periods=4))
    with pytest.raises(ew.InputError, match=r"at least 6 complete samples.*found 4"):
        ew.reconstruct(ew.read(days, kind="incidence"))

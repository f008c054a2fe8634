import numpy as np
import pandas as pd
import pytest

import epiweave as ew
from epiweave.evaluation import spot_check


@pytest.fixture
def counts(weekly_counts):
    return weekly_counts({"a": 0.02, "b": 0.01, "c": -0.01}, weeks=80).astype(float)


def medians(result):
    return result.to_frame()[["model", "origin", "node", "horizon", "median"]]


def test_changing_the_future_changes_no_forecast(counts):
    origin = counts.index[70]
    changed = counts.copy()
    changed.iloc[71:] = changed.iloc[71:] * 5 + 0.5  # not even whole numbers any more
    before, after = (ew.backtest(data, origins=[origin]) for data in (counts, changed))
    pd.testing.assert_frame_equal(medians(before), medians(after))
    assert (after.to_frame()["wis"] > before.to_frame()["wis"]).all()
    changed.iloc[70] += 100
    assert (medians(ew.backtest(changed, origins=[origin])) != medians(before))["median"].all()


def test_the_scores_are_those_of_the_plain_forecast(counts):
    tasks = ew.backtest(counts, origins=[counts.index[60]]).to_frame().query("model == 'epiweave'")
    frame = ew.forecast(counts.iloc[:61]).to_frame()
    miss = counts.stack()[zip(frame["time"], frame["node"], strict=True)].array - frame["value"]
    loss = miss * (frame["quantile"] - (miss < 0))
    expected = 2 * loss.groupby([frame["horizon"], frame["node"]]).mean()
    np.testing.assert_allclose(tasks["wis"], expected)


def test_later_revisions_change_no_forecast(counts):
    long = counts.rename_axis(columns="location").stack().rename("value").reset_index()
    published = long.assign(as_of=long["date"], value=long["value"] - 20)
    origin = counts.index[70]
    corrected = long.assign(as_of=origin + pd.Timedelta(days=1)).query("date <= as_of")
    results = [
        ew.backtest(counts, origins=[origin], revisions=revisions)
        for revisions in (published, pd.concat([published, corrected]))
    ]
    pd.testing.assert_frame_equal(*map(medians, results))
    walk = results[0].to_frame().query("model == 'random walk' and horizon == 1")
    np.testing.assert_array_equal(walk["median"], counts.iloc[70] - 20)
    np.testing.assert_array_equal(walk["observed"], counts.iloc[71])


def test_only_tasks_with_a_truth_are_scored(counts):
    counts.iloc[-1, 0] = np.nan
    summary = ew.backtest(counts, origins=[counts.index[-3]]).summary("horizon")
    assert summary["tasks"].tolist() == [3, 3, 3, 2, 2, 2]


def test_summaries_are_means_and_ratios_of_the_tasks(counts):
    result = ew.backtest(counts, origins=3)
    for by in ("horizon", "node", "origin"):
        means = result.to_frame().pivot_table("wis", by, "model")
        ours = result.summary(by).query("model == 'epiweave'")
        np.testing.assert_allclose(ours["wis"], means["epiweave"])
        np.testing.assert_allclose(ours["relative_wis"], means["epiweave"] / means["random walk"])


def test_origins_are_spread_over_the_last_two_thirds(counts):
    assert ew.backtest(counts.to_numpy(), origins=3).origins.tolist() == [26, 52, 78]


def test_origins_before_the_first_reports_are_passed_over(counts):
    observations = ew.read(counts.to_numpy().copy())
    observations.outbreaks[0].values.flags.writeable = True
    observations.outbreaks[0].values[1:50] = np.nan
    assert ew.backtest(observations, origins=2).origins.tolist() == [52, 78]


def test_links_help_where_regions_are_linked(paired):
    pairs = [(k, k + 1) for k in range(0, 20, 2)]
    summary = ew.backtest(paired(0.3), 1, origins=6, neighbours=pairs).summary()
    linked, unlinked, walk = summary["wis"]
    assert linked < 0.99 * unlinked < walk


@pytest.mark.parametrize(
    ("origins", "message"),
    [
        (0, "origins must be a whole number"),
        ([], "no origins"),
        (["2024-01-06"], "choose from 2024-01-27 to 2025-07-05"),
        (["soon"], "origins must be a number of origins, or times"),
    ],
)
def test_bad_origins_are_named(counts, origins, message):
    with pytest.raises(ew.InputError, match=message):
        ew.backtest(counts, origins=origins)


def test_too_few_samples(counts):
    with pytest.raises(ew.InputError, match="at least 5 samples in time; found 4"):
        ew.backtest(counts.iloc[:4])


def test_real_influenza_beats_the_random_walk_as_published(public_data):
    folder = public_data / "us-flu"
    result = ew.backtest(folder / "admissions.csv", revisions=folder / "revisions.csv", origins=10)
    ours = result.summary().iloc[0]
    assert ours["relative_log_wis"] < 0.8
    assert 0.8 < ours["coverage_90"] < 0.97


@pytest.fixture
def archive(counts):
    """Revisions that begin with the series. Each value is first published 20 too low."""
    final = counts.rename_axis(columns="location").stack().rename("value").reset_index()
    first = final.assign(as_of=final["date"], value=final["value"] - 20)
    return pd.concat([first, final.assign(as_of=final["date"] + pd.Timedelta(weeks=1))])


def test_an_archive_may_begin_with_the_series(counts, archive):
    origins = ew.backtest(counts[:9], revisions=archive).origins
    assert origins.tolist() == counts.index[3:8].tolist()
    with pytest.raises(ew.InputError, match="a day of publication; choose from 2024-01-27"):
        ew.backtest(counts, revisions=archive, origins=["2024-01-20"])


def test_the_reports_backtest_sees_the_values_as_published(counts, archive):
    past = spot_check(ew.forecast(counts, 1, revisions=archive), revisions=archive)
    walk = past.to_frame().query("model == 'random walk' and node == 'a'")
    np.testing.assert_array_equal(walk["median"], counts.loc[past.origins, "a"] - 20)


def test_the_reports_backtest_meets_rises_peaks_and_declines():
    # Eight evenly spaced origins would all fall on the same phase of this season.
    weeks = np.arange(277)
    cases = np.random.default_rng(0).poisson(
        np.outer(50 * np.exp(3 * np.cos(2 * np.pi * weeks / 26)), [1, 2])
    )
    phases = spot_check(ew.forecast(cases)).origins.to_numpy() % 26
    assert ((phases > 15) & (phases < 24)).sum() >= 2
    assert ((phases > 1) & (phases < 10)).sum() >= 2
    assert ((phases >= 24) | (phases <= 1)).any()


@pytest.mark.parametrize(("start", "warned"), [("2024-01-06", True), ("2025-07-05", False)])
def test_origins_before_the_training_cutoff_are_noted(counts, start, warned):
    dated = counts.set_axis(pd.date_range(start, periods=len(counts), freq="7D"))
    assert any("training cut-off" in note for note in ew.backtest(dated, origins=2).notes) == warned


def test_where_selects_a_target_that_only_the_revisions_have(cli, counts, archive):
    counts.to_csv("cases.csv")
    both = pd.concat([archive.assign(target="flu"), archive.assign(target="rsv", value=1)])
    both.to_csv("revisions.csv", index=False)
    options = ["--revisions", "revisions.csv", "--where", "target=flu", "--no-report"]
    cli("backtest", "cases.csv", "--origin", "2025-01-04", *options)
    walk = pd.read_csv("out/scores.csv").query("model == 'random walk' and horizon == 1")
    np.testing.assert_array_equal(walk["median"], counts.loc["2025-01-04"] - 20)


def test_two_ways_to_choose_origins_are_refused_together(cli, counts):
    counts.to_csv("cases.csv")
    assert "not both" in cli("backtest", "cases.csv", "--origins", 3, "--origin", 9, code=2).err

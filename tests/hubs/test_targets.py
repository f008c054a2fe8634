import numpy as np
import pandas as pd
import pytest

import epiweave as ew


def medians(table):
    rows = table.query("output_type == 'quantile' and output_type_id == '0.5'")
    return rows.pivot(index="horizon", columns="location", values="value")


def test_quantiles_are_the_forecasts_and_the_observed_week_is_as_reported(submit, states, cdc):
    done = submit(states, cdc, "--target", "hosp", "--model-id", "lab-net")
    assert done.name == "2024-08-03-lab-net.csv"
    assert ".0\n" not in done.text
    ends = done.table.groupby("horizon")["target_end_date"].unique().map(list)
    assert (ends["-1"], ends["0"], ends["3"]) == (["2024-07-27"], ["2024-08-03"], ["2024-08-24"])
    own = ew.forecast(states, quantiles=[0.5]).to_frame()
    expected = own.pivot(index="horizon", columns="node", values="value")
    np.testing.assert_array_equal(medians(done.table), [states.iloc[-1], *expected.to_numpy()])


def test_a_sample_is_one_path_of_one_location(submit, states, cdc):
    drift = np.random.default_rng(0).normal(0, 0.1, (len(states), 1)).cumsum(axis=0)
    states = (states * np.exp(drift)).round()
    table = submit(states, cdc, "--target", "hosp").table
    paths = table.query("output_type == 'sample'")
    by_id = paths.groupby("output_type_id")
    assert (len(by_id), set(by_id.size()), set(by_id["location"].nunique())) == (600, {5}, {1})
    rising = paths.query("location == '01'").pivot(
        index="output_type_id", columns="horizon", values="value"
    )
    np.testing.assert_allclose(rising.median(), medians(table)["01"], rtol=0.15)
    assert rising["2"].corr(rising["3"]) > 0.3


def test_an_incomplete_week_is_not_submitted_as_final(submit, states, cdc):
    steady = states["04"].iloc[:-1].mean()
    states.iloc[-1] //= 4
    table = submit(states, cdc, "--target", "hosp", "--output-type", "quantile").table
    assert set(table["output_type"]) == {"quantile"}
    assert medians(table).loc["-1", "04"] == pytest.approx(steady, rel=0.15)


def test_the_observed_week_is_revised_as_earlier_ones_were(submit, states, cdc):
    final = states.rename_axis(columns="location").stack().rename("value").reset_index()
    shares = np.random.default_rng(0).uniform(0.8, 0.9, len(final))
    first = final.assign(as_of=final["date"], value=(final["value"] * shares).round())
    later = final.assign(as_of=final["date"] + pd.Timedelta(weeks=1))
    pd.concat([first, later]).to_csv("revisions.csv", index=False)
    options = ["--target", "hosp", "--revisions", "revisions.csv", "--round-date", "2024-07-13"]
    table = submit(states, cdc, *options).table
    week = table.query("horizon == '-1' and output_type == 'quantile' and location == '01'")
    low, middle, high = week["value"]
    assert low < middle < high
    assert middle == pytest.approx(states.loc["2024-07-06", "01"], rel=0.08)


def test_rate_changes_are_the_categories_of_the_sample_paths(submit, states, cdc):
    table = submit(states, cdc, "--target", "rate change", "--population", 5e6).table
    assert set(table["horizon"]) == {"0", "1", "2", "3"}
    chances = table.query("horizon == '1'").set_index(["location", "output_type_id"])["value"]
    paths = ew.forecast(states, population=5e6).sample_paths(20_000, seed=1)
    # Of five million, 0.5 and 3 per 100,000 are 25 and 150.
    for location, change in zip(states, (paths[:, 1] - states.iloc[-1].to_numpy()).T, strict=True):
        shares = np.histogram(change, [-np.inf, -149.5, -24.5, 24.5, 149.5, np.inf])[0] / 20_000
        np.testing.assert_allclose(chances[location], shares, atol=0.03)
    assert chances["01", "large_increase"] > 0.5


def test_a_change_of_under_ten_admissions_is_stable(submit, states, cdc):
    table = submit(states // 200, cdc, "--target", "rate change", "--population", 1000).table
    assert table.query("location == '04' and output_type_id == 'stable'")["value"].min() > 0.95


def test_a_peak_is_the_highest_week_of_the_season_past_or_future(submit, states, cdc):
    states.loc["2024-06-15", "02"] = 90  # the season's highest; earlier weeks had more
    table = submit(states, cdc, "--target", "peak hosp", "--target", "peak week").table
    assert set(table["horizon"]) == set(table["target_end_date"]) == {"NA"}
    size = table.query("output_type_id == '0.5'").set_index("location")["value"]
    weeks = table.query("output_type == 'pmf'").set_index(["location", "output_type_id"])["value"]
    assert (size["02"], weeks["02", "2024-06-15"]) == (90, pytest.approx(1, abs=0.05))
    assert size["01"] > states["01"].max()
    assert weeks["01"]["2024-08-03":].sum() > 0.8


def test_a_peak_takes_the_season_of_its_round(submit, states, cdc):
    weeks = cdc["rounds"][0]["model_tasks"][-1]["output_type"]["pmf"]["output_type_id"]
    later = pd.to_datetime(weeks["required"]) + pd.Timedelta(weeks=52)
    weeks["required"] = list(later.strftime("%Y-%m-%d"))
    assert "not the season of the round" in submit(states, cdc, "--target", "peak week", code=2).err
    table = submit(states, cdc, "--target", "peak hosp").table
    assert table.query("location == '02'")["value"].min() == states.loc["2024-06-08":, "02"].max()


@pytest.mark.parametrize(("divisor", "options"), [(1e4, []), (100, ["--unit", "percent"])])
def test_proportions_stay_proportions(submit, states, cdc, divisor, options):
    table = submit(states / divisor, cdc, "--target", "ed visits", *options).table
    np.testing.assert_allclose(medians(table)["04"], 0.03, rtol=0.15)


def test_a_european_round(submit, countries, european):
    countries.loc["2024-05-01":, "BE"] = np.nan
    done = submit(countries, european, "--hub-offset", -10)
    assert done.name == "2024-08-07-team-epiweave.csv"
    assert "left out: 'BE'" in done.err
    table = done.table.query("location == 'AT'")
    ends = table.groupby("horizon")["target_end_date"].first()
    assert (ends["-1"], ends["0"], ends["4"]) == ("2024-07-21", "2024-07-28", "2024-08-25")
    values = medians(table)["AT"]
    np.testing.assert_allclose(values[["-1", "0"]], countries["AT"].iloc[-2:], rtol=1e-5)
    points = table.query("output_type_id == 'NA'").set_index(["output_type", "horizon"])["value"]
    np.testing.assert_array_equal(points["median"], values)
    np.testing.assert_allclose(points["mean"], values, rtol=0.1)
    low, middle, high = table.query("output_type == 'cdf' and horizon == '4'")["value"]
    assert low == 0 < middle < 1 == high


def test_counts_become_rates_through_the_population(submit, countries, european):
    counts = (countries * 10).round()
    table = submit(counts, european, "--hub-offset", -10, "--population", 2e6).table
    np.testing.assert_allclose(medians(table).loc["0"], counts.iloc[-1] / 20)


def test_a_past_round_does_not_see_what_followed(submit, states, cdc):
    options = ["--target", "hosp", "--round-date", "2024-07-06"]
    done = submit(states, cdc, *options)
    assert done.name.startswith("2024-07-06")
    pd.testing.assert_frame_equal(done.table, submit(states[:"2024-06-29"], cdc, *options).table)


def test_a_later_round_looks_further_ahead(submit, states, cdc):
    table = submit(states, cdc, "--target", "hosp", "--round-date", "2024-08-17").table
    own = ew.forecast(states, 6, quantiles=[0.5]).to_frame().query("node == '01'")
    np.testing.assert_array_equal(medians(table)["01"], own["value"][1:])


def test_a_further_column_is_asked_for(submit, states, cdc):
    ages = {"required": None, "optional": ["0-4", "all"]}
    cdc["rounds"][0]["model_tasks"][0]["task_ids"]["age"] = ages
    assert "--hub-column age=VALUE" in submit(states, cdc, "--target", "hosp", code=2).err
    assert set(submit(states, cdc, "--target", "hosp", "--hub-column", "age=all").table.age) == {
        "all"
    }


def test_older_rules_by_the_day_with_a_named_round(submit, states):
    about = {"target_id": "cases", "target_units": "count", "target_keys": None, "time_unit": "day"}
    value = {"type": "integer", "minimum": 0}
    task = {
        "task_ids": {
            "origin_date": {"required": ["2024-01-30"], "optional": None},
            "horizon": {"required": [1], "optional": [2]},
            "location": {"required": {"$ref": "#/$defs/places"}, "optional": None},
        },
        "output_type": {
            "quantile": {"output_type_id": {"required": [0.5], "optional": [0, 1]}, "value": value},
            "sample": {"output_type_id": {"required": None, "optional": [1, 2]}, "value": value},
        },
        "target_metadata": [about],
    }
    entry = {"round_id_from_variable": False, "round_id": "2024-02-01", "model_tasks": [task]}
    daily = states.set_axis(pd.date_range("2023-12-31", periods=30, name="date"))
    done = submit(daily, {"rounds": [entry], "$defs": {"places": ["04"]}})
    assert done.name == "2024-02-01-team-epiweave.csv"
    assert list(done.table)[:4] == ["origin_date", "horizon", "location", "output_type"]
    assert done.table.groupby("output_type").size().to_dict() == {"quantile": 6, "sample": 4}
    own = ew.forecast(daily, 3, quantiles=[0.5]).to_frame().query("node == '04'")
    np.testing.assert_array_equal(medians(done.table)["04"], own["value"][1:])


def test_a_forecast_in_python_takes_the_same_rules(states, cdc):
    result = ew.forecast(states, 2)
    assert set(result.to_hubverse("hosp", hub=cdc)["horizon"]) == {-1, 0, 1}
    with pytest.raises(ew.InputError, match="looks 4 weeks ahead"):
        result.to_hubverse("peak hosp", hub=cdc)
    with pytest.raises(ew.InputError, match="after the deadline"):
        result.to_hubverse("hosp", hub=cdc, round_date="2024-07-06")


def test_flusight_by_its_own_rules(cli, public_data):
    folder = public_data / "us-flu"
    targets = ["wk inc flu hosp", "wk flu hosp rate change", "peak inc flu hosp"]
    cli(
        *("forecast", folder / "admissions.csv", "--population", folder / "locations.csv"),
        *("--hub", folder / "tasks.json", "--round-date", "2025-04-26", "--no-report"),
        *(word for target in targets for word in ("--target", target)),
    )
    table = pd.read_csv("out/2025-04-26-team-epiweave.csv", dtype=str)
    assert table.groupby("target").size()[targets].tolist() == [53 * 5 * 123, 53 * 4 * 5, 53 * 23]
    admissions = pd.read_csv(folder / "admissions.csv").query("location == 'US'")["value"]
    peak = table.query("target == 'peak inc flu hosp' and location == 'US'")["value"]
    assert int(peak.iloc[11]) == admissions.max()


def in_units(hub, units):
    hub["rounds"][0]["model_tasks"][0]["target_metadata"][0]["target_units"] = units
    return hub


@pytest.mark.parametrize(
    ("units", "people"),
    [
        ("per 1000000", 1e6),
        ("cases per 1,000,000 population", 1e6),
        ("deaths per million", 1e6),
        ("Rate per 1 000 000", 1e6),
        ("admissions/10^6", 1e6),
        ("per 10 million", 1e7),
        ("cases per 14 days per 100.000", 1e5),
        ("incidence_per_100k", 1e5),
        ("per hundred thousand", 1e5),
        ("100,000 population", 1e5),
        ("cases per 10,000", 1e4),
        ("per 1000 people", 1e3),
    ],
)
def test_a_rate_is_out_of_as_many_as_the_hub_says(states, cdc, units, people):
    table = ew.forecast(states, population=2e6).to_hubverse("hosp", hub=in_units(cdc, units))
    observed = table.query("horizon == -1 and output_type_id == 0.5")["value"]
    np.testing.assert_allclose(observed, states.iloc[-1] * people / 2e6)


@pytest.mark.parametrize(("unit", "factor"), [("per100k", 10), ("rate", 1)])
def test_declared_rates_are_not_taken_for_counts(submit, states, cdc, unit, factor):
    table = submit(states, in_units(cdc, "per 1000000"), "--target", "hosp", "--unit", unit).table
    np.testing.assert_allclose(medians(table).loc["-1"], states.iloc[-1] * factor)


def test_a_rate_per_consultations_is_not_made_from_the_population(states, cdc):
    with pytest.raises(ew.InputError, match="rates per 1,000; these values are counts"):
        ew.forecast(states, population=2e6).to_hubverse(
            "hosp", hub=in_units(cdc, "cases per 1,000 consultations")
        )

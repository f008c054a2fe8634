"""A signal that shows the future earns weight, in whatever form it comes, and noise earns none."""

import numpy as np
import pandas as pd
import pytest

import epiweave as ew

WEEKS, LEAD = 90, 2


@pytest.fixture(scope="module")
def rates():
    """Week x region: a random walk that ends in a jump, which no history foretells."""
    rng = np.random.default_rng(0)
    steps = rng.normal(0, 0.12, (WEEKS + 6, 1)) + rng.normal(0, 0.08, (WEEKS + 6, 6))
    steps[WEEKS] = 0.4
    dates = pd.date_range("2020-01-04", periods=len(steps), freq="7D")
    return pd.DataFrame(2000 * np.exp(steps.cumsum(axis=0)), dates, [f"r{k}" for k in range(6)])


@pytest.fixture(scope="module")
def cases(rates):
    return rates.iloc[:WEEKS].round()


@pytest.fixture(scope="module")
def plain(cases):
    return ew.forecast(cases, 2)


def leading(rates):
    return rates.shift(-LEAD).iloc[:WEEKS]


def daily(weekly):
    days = pd.date_range(weekly.index[0] - pd.Timedelta(days=6), weekly.index[-1])
    return weekly.reindex(days).bfill() / 7


FORMS = {
    "leading": leading,
    "in another unit": lambda rates: leading(rates) * 3.7e-7,
    "reported sooner": lambda rates: rates.iloc[: WEEKS + 2],
    "ending earlier": lambda rates: rates.shift(-LEAD - 1).iloc[: WEEKS - 1],
    "starting later": lambda rates: leading(rates).iloc[35:],
    "by day": lambda rates: daily(leading(rates)),
    "on another weekday": lambda rates: leading(rates).shift(freq="1D"),
    "in another order": lambda rates: leading(rates).iloc[:, ::-1].rename(columns=str.upper),
}


def miss(result, rates, at):
    return np.abs(np.log(at(result).to_numpy() / rates.iloc[WEEKS : WEEKS + 2].to_numpy()))


@pytest.mark.parametrize("form", FORMS)
def test_a_signal_foretells_a_jump(cases, plain, rates, at, form):
    result = ew.forecast(cases, 2, signals=[FORMS[form](rates)])
    assert miss(result, rates, at).mean() < 0.4 * miss(plain, rates, at).mean()
    assert result.members["signal 1"] > 0.5
    assert result.members.sum() == pytest.approx(1)


@pytest.mark.parametrize(
    "some", [lambda x: x[["r1", "r4"]], lambda x: x.sum(axis=1).to_frame("all")]
)
def test_some_regions_or_their_total_inform_the_others(cases, plain, rates, at, some):
    informed = miss(ew.forecast(cases, 2, signals=some(leading(rates))), rates, at)
    assert informed[:, 0].mean() < 0.7 * miss(plain, rates, at)[:, 0].mean()


def test_a_weekly_signal_helps_daily_counts(rates, at):
    days = daily(rates).rolling(7, min_periods=1).mean().round()
    known, came = days.loc[: rates.index[WEEKS - 1]], days.loc[rates.index[WEEKS]]
    plain, helped = (at(ew.forecast(known, 7, signals=x)).iloc[-1] for x in (None, leading(rates)))
    assert np.abs(np.log(helped / came)).mean() < 0.75 * np.abs(np.log(plain / came)).mean()


def test_noise_costs_nothing(rates, at):
    errors, weights = [], []
    for seed, end in enumerate(range(50, WEEKS - 3, 5)):
        cases, came = rates.iloc[:end].round(), rates.iloc[end : end + 4].to_numpy()
        noise = cases * 0 + np.random.default_rng(seed).lognormal(3, 0.5, cases.shape)
        result = ew.forecast(cases, signals={"noise": noise})
        errors.append(
            [np.abs(np.log(at(x) / came)).mean(axis=None) for x in (result, ew.forecast(cases))]
        )
        weights.append(result.members["signal noise"])
    with_noise, without = np.mean(errors, axis=0)
    assert with_noise < 1.03 * without
    assert np.mean(weights) < 0.2
    assert any("'noise' earned a weight" in note for note in result.notes)


def test_a_backtest_cuts_signals_at_the_origin(cases, rates, at):
    origin, signal = cases.index[70], leading(rates)
    spoiled = signal.copy()
    spoiled.iloc[71:] *= 50
    scores = ew.backtest(cases, 2, origins=[origin], signals=[spoiled]).to_frame()
    live = at(ew.forecast(cases.loc[:origin], 2, signals=[signal.loc[:origin]]))
    np.testing.assert_allclose(
        scores.query("model == 'epiweave'")["median"], np.ravel(live), atol=1
    )


def test_a_month_that_has_not_ended_is_not_seen(cases):
    monthly = cases.resample("MS").mean()
    spoiled = monthly.copy()
    spoiled.loc["2021-05-01":] *= 50
    scores = [ew.backtest(cases, 2, origins=["2021-05-15"], signals=x) for x in (monthly, spoiled)]
    pd.testing.assert_frame_equal(*(one.to_frame() for one in scores))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x: x.add_prefix("other "), "Signal 1: its regions"),
        (lambda x: x.reset_index(drop=True), "both have dates"),
        (lambda x: x.shift(freq="7000D"), "shares no time"),
    ],
)
def test_a_signal_that_cannot_be_used_is_refused(cases, change, message):
    with pytest.raises(ew.InputError, match=message):
        ew.forecast(cases, signals=[change(cases)])


def test_the_command_reads_a_signal_with_its_own_options(cases, rates, at, cli):
    cases.rename_axis("date").to_csv("cases.csv")
    long = leading(rates).rename_axis(index="date", columns="region").stack().to_frame("visits")
    long.assign(other=long["visits"].sample(frac=1, random_state=0).to_numpy()).to_csv(
        "my signal.csv"
    )
    assert "--value" in cli("forecast", "cases.csv", "--signal", "my signal.csv", code=2).err
    cli("forecast", "cases.csv", "--signal", "'my signal.csv' --value visits", "--no-report")
    written = pd.read_csv("out/forecast.csv").query("quantile == 0.5")["value"]
    np.testing.assert_array_equal(
        written, np.ravel(at(ew.forecast(cases, signals=leading(rates))).T)
    )

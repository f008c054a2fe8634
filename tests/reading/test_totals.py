import numpy as np
import pandas as pd
import pytest

import epiweave as ew
from epiweave.data import current_nodes, past_total, total_weights

pytestmark = pytest.mark.filterwarnings("error")

GROUPS = {"West": ["a", "c", "e"], "East": ["b", "d", "f", "g"]}


def countries(weeks=30, seed=0, names="abcdefg"):
    rng = np.random.default_rng(seed)
    wave = 2 + np.sin(np.arange(weeks) / 5)[:, None]
    dates = pd.date_range("2024-01-06", periods=weeks, freq="7D", name="date")
    return pd.DataFrame(rng.poisson(wave * rng.uniform(20, 400, len(names))), dates, list(names))


def with_sums(parts, groups):
    return parts.assign(**{name: parts[own].sum(axis=1) for name, own in groups.items()})


def as_long(table):
    return table.reset_index().melt("date", var_name="region", value_name="cases")


@pytest.mark.parametrize("weeks", [8, 30])
@pytest.mark.parametrize("world", [{}, {"World": list("abcdefg")}])
def test_subtotals_are_recognised_as_totals_are(same, weeks, world):
    parts = countries(weeks)
    table = with_sums(parts, GROUPS | world)
    observations = ew.read(as_long(table))
    same(observations, parts)
    assert observations.subtotals == {name: tuple(own) for name, own in GROUPS.items()}
    assert observations.parts_of("West").tolist() == [True, False] * 3 + [False]
    totals = observations.outbreaks[0].totals
    assert {name: list(total) for name, total in totals.items()} == {
        name: list(table[name]) for name in GROUPS | world
    }


def test_overlapping_groups_and_a_group_of_one(same):
    parts = countries()
    groups = {"Asia": list("abc"), "Europe": list("def"), "Oceania": ["g"], "Rich": list("adg")}
    observations = ew.read(as_long(with_sums(parts, groups | {"World": list(parts)})))
    same(observations, parts)
    assert observations.subtotals == {name: tuple(own) for name, own in groups.items()}


def test_states_among_their_districts_in_a_short_table():
    parts = countries(6, names=[f"{s}-{d}" for s in range(1, 31) for d in range(1, 9)])
    states = {str(s): [f"{s}-{d}" for d in range(1, 9)] for s in range(1, 31)}
    observations = ew.read(as_long(with_sums(parts, states)))
    assert observations.subtotals == {name: tuple(own) for name, own in states.items()}


@pytest.mark.parametrize("seed", range(20))
def test_chance_makes_no_subtotal(seed):
    rng = np.random.default_rng(seed)
    weeks, regions = rng.integers(4, 30), rng.integers(6, 60)
    counts = rng.poisson(rng.lognormal(rng.uniform(-2, 3), 1, regions), (weeks, regions))
    assert not ew.read(pd.DataFrame(counts, countries(weeks).index), kind="incidence").subtotals


def test_a_group_that_does_not_add_up_is_pointed_out():
    with pytest.warns(ew.EpiweaveWarning, match="'Africa' may be sums"):
        assert len(ew.read(countries(names=[*"abcdef", "Africa"])).nodes) == 7


@pytest.fixture
def nation():
    return with_sums(countries(), {"US": list("abcdefg")})


def test_a_total_goes_with_a_part_that_is_left_out(nation):
    for observations in (
        ew.read(as_long(nation), where={"region!": "a"}),
        ew.read(nation, drop_columns="a"),
    ):
        assert (observations.nodes, observations.left_out) == (tuple("bcdefg"), ("a",))
        assert not observations.outbreaks[0].totals
        assert "'US' is a total over regions that were left out" in observations.notes[-1]


def test_a_selection_is_told_from_the_whole(nation):
    long = as_long(nation)
    assert ew.read(long, where={"region": ["a", "b"]}).left_out == tuple("cdefg")
    assert ew.read(nation, columns="a,b").left_out == tuple("cdefg")
    assert ew.read(long, where={"region": "a"}).left_out == tuple("bcdefg")
    assert ew.read(long, where={"region!": "US"}).left_out == ()
    assert ew.read(long, where={"region": "US"}).left_out == ()
    ages = pd.concat([long.assign(age="all"), long.assign(age="young", cases=1)])
    observations = ew.read(ages, where={"age": "all"})
    assert (observations.left_out, list(observations.outbreaks[0].totals)) == ((), ["US"])


def test_a_total_that_is_asked_for_stays_with_a_warning(nation):
    with pytest.warns(ew.EpiweaveWarning, match="count twice"):
        assert ew.read(as_long(nation), where={"region": ["US", "a"]}).nodes == ("US", "a")


def test_a_nation_that_lacks_a_part_is_pointed_out(nation):
    with pytest.warns(ew.EpiweaveWarning, match="of 'US', which was kept as a region"):
        ew.read(nation.drop(columns="a"))


def test_a_vanishing_total_does_not_overflow(nation):
    table = nation[["a", "b"]].assign(c=nation["a"] + nation["b"] + 0.0)
    table.iloc[3, -1] = 1e-320
    assert ew.read(table).nodes[:2] == ("a", "b")


def test_a_nation_among_rates_is_pointed_out():
    rates = countries() / 7
    with pytest.warns(ew.EpiweaveWarning, match="'US' may be the mean"):
        ew.read(rates.assign(US=rates.mean(axis=1)))
    assert "mean" not in str(ew.read(rates.rename(columns={"a": "US", "b": "France"})).notes)


def test_rows_that_are_added_up_keep_their_total(nation):
    observations = ew.read(as_long(nation), count_rows=True, value="cases", step="2 weeks")
    assert list(observations.outbreaks[0].totals) == ["US"]


def test_two_divisions_of_one_total_are_a_question(nation):
    young = np.random.default_rng(1).binomial(nation["US"], 0.3)
    table = nation.assign(young=young, old=nation["US"] - young)
    with pytest.raises(ew.InputError, match=r"two ways.*--drop-columns young,old"):
        ew.read(table)
    for chosen in ({"drop_columns": "young,old"}, {"columns": "young,old,US"}):
        observations = ew.read(table, **chosen)
        assert (list(observations.outbreaks[0].totals), observations.left_out) == (["US"], ())


def test_a_region_that_ended_is_in_the_total_only_until_then():
    table = countries(names="abcde").astype(float)
    table.iloc[20:, 0] += table.iloc[20:, 1]
    table.iloc[20:, 1] = table["c"] = table.iloc[-2:, 3] = np.nan
    observations = ew.read(table)
    assert current_nodes(observations).tolist() == [True, False, False, True, True]
    np.testing.assert_array_equal(
        past_total(observations), table.assign(d=table["d"].ffill()).sum(axis=1)
    )
    forecast = ew.forecast(observations, 1)
    pd.testing.assert_frame_equal(forecast.total(), forecast.total(list("ade")))


def test_a_region_that_reports_seldom_has_not_ended():
    table = countries(names="ab").astype(float)
    table.iloc[np.arange(30) % 8 > 0, 1] = np.nan
    assert current_nodes(ew.read(table)).all()


def test_a_successor_is_not_counted_beside_its_parts():
    parts = countries(names="ab").astype(float)
    table = parts[:15].reindex(parts.index).assign(both=parts[15:].sum(axis=1))
    np.testing.assert_array_equal(past_total(ew.read(table)), parts.sum(axis=1))


@pytest.mark.parametrize("name", ["rate", "copies_per_ml"])
def test_rates_in_whole_numbers_are_averaged(name):
    rates = countries(names="abc")
    table = as_long(rates.assign(National=rates.mean(axis=1).round())).rename(
        columns={"cases": name}
    )
    observations = ew.read(table)
    assert list(observations.outbreaks[0].totals) == ["National"]
    np.testing.assert_allclose(past_total(observations), rates.mean(axis=1))
    np.testing.assert_allclose(total_weights(observations), 1 / 3)
    with pytest.raises(ew.InputError, match="seems to hold rates"):
        ew.read(table, population=10**6)


@pytest.mark.parametrize(
    "spell",
    [
        lambda rates: as_long(rates).assign(unit="per 100,000"),
        lambda rates: as_long(rates).assign(metric="admissionRateByWeek"),
        lambda rates: as_long(rates).rename(columns={"cases": "cases/100k"}),
        lambda rates: as_long(rates).rename(columns={"cases": "viral_load"}),
        lambda rates: as_long(rates).rename(columns={"cases": "Hospitalisierungsrate"}),
        lambda rates: as_long(rates).rename(columns={"cases": "Positivenanteil"}),
        lambda rates: rates.add_suffix(" per 100k"),
        lambda rates: rates.T.rename_axis("region").reset_index().assign(Indicator="Rate"),
    ],
)
def test_rates_are_known_wherever_the_table_names_them(spell):
    rates = countries(names="abc")
    np.testing.assert_allclose(past_total(ew.read(spell(rates))), rates.mean(axis=1))
    with pytest.raises(ew.InputError, match="do not add up"):
        ew.read(spell(rates), resample="2 weeks")


def test_a_prevalence_is_a_fraction_a_rate_or_a_count():
    rows = as_long(countries(names="abc"))
    found = [
        ew.read(rows.assign(prevalence=rows["cases"] / k), value="prevalence") for k in (1e9, 7, 1)
    ]
    assert [x.unit for x in found] == ["fraction", "unknown", "unknown"]
    assert [total_weights(x).sum() for x in found] == [1, 1, 3]


def test_unnamed_rates_are_pointed_out_and_can_be_declared():
    rates = countries(names="abc") * 1000.37
    assert any("--unit rate" in note for note in ew.read(rates).notes)
    table = rates.assign(Overall=rates.mean(axis=1))
    with pytest.warns(ew.EpiweaveWarning, match="'Overall' may be the mean.*--unit rate"):
        ew.read(table)
    observations = ew.read(table, unit="rate")
    assert list(observations.outbreaks[0].totals) == ["Overall"]
    np.testing.assert_allclose(past_total(observations), table["Overall"])

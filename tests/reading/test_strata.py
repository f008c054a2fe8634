"""Adding up over strata and over time, empty cells, and files that are parts of one table."""

import shlex

import numpy as np
import pandas as pd
import pytest

import epiweave as ew
from epiweave.reading import read_imported, read_revisions, revisions_of

pytestmark = pytest.mark.filterwarnings("error")

DAYS = pd.date_range("2024-01-03", periods=70, name="day")


@pytest.fixture
def strata():
    levels = {"day": DAYS, "county": ["A", "B"], "age": ["0-17", "18-64", "65+"], "sex": ["f", "m"]}
    index = pd.MultiIndex.from_product(levels.values(), names=list(levels))
    counts = np.random.default_rng(0).poisson(4, len(index))
    return pd.DataFrame({"admissions": counts}, index).reset_index()


def summed(rows):
    return rows.pivot_table("admissions", "day", "county", "sum")


def with_level(rows, label):
    whole = rows.groupby(["day", "county", "sex"], as_index=False)["admissions"].sum()
    return pd.concat([rows, whole.assign(age=label)])


def test_the_hint_adds_up_age_and_sex(read, refused, same, strata):
    text = strata.query("admissions > 0").to_csv(index=False)
    message = refused(text)
    assert "--count-rows" not in message
    names = shlex.split(message.partition("--sum-over ")[2].partition(", or")[0])
    same(read(text, sum_over=names), summed(strata))
    assert "--sum-over age,sex" in refused(text, sum_over="age")
    assert "seems to hold a number of cases" in refused(text, count_rows=True)


def test_strata_of_wide_tables_and_of_a_row_a_region(same, strata):
    wide = strata.pivot(index=["day", "age", "sex"], columns="county", values="admissions")
    same(ew.read(wide.reset_index(), sum_over=["age", "sex"]), summed(strata))
    rows = strata.pivot(index=["county", "age", "sex"], columns="day", values="admissions")
    same(ew.read(rows.reset_index(), sum_over="age,sex"), summed(strata))


@pytest.mark.parametrize("label", ["all ages", "celkem"])
def test_a_total_among_the_strata_is_never_added(refused, strata, label):
    text = with_level(strata, label).to_csv(index=False)
    for options in ({}, {"sum_over": "age,sex"}):
        assert f"--where 'age={label}'" in refused(text, **options)


def test_overlapping_ages_are_never_added(refused, strata):
    text = pd.concat([strata, strata.query("age == '65+'").assign(age="80+")]).to_csv(index=False)
    assert "--sum-over" not in refused(text)
    assert "'65+' and '80+' in 'age' overlap" in refused(text, sum_over="age,sex")


def test_different_measures_are_chosen_before_ages_are_added(refused, strata):
    rows = pd.concat([strata.assign(disease="flu"), strata.assign(disease="rsv", admissions=1)])
    assert "--where 'disease=flu'" in refused(rows.to_csv(index=False))


@pytest.mark.parametrize("name", ["rate", "cases_per_100k", "Inzidenz", "% positive", "copies/L"])
def test_rates_are_never_added(read, refused, strata, name):
    rows = strata.rename(columns={"admissions": name})
    text = rows.to_csv(index=False)
    assert "--sum-over" not in refused(text)
    assert "do not add up" in refused(text, sum_over="age,sex")
    assert "do not add up" in refused(text, count_rows=True, value=name)
    assert "do not add up" in refused(text, where={"age": "65+", "sex": "f"}, resample="week")
    assert read(text, sum_over="age,sex", unit="count").to_frame().sum().sum() == rows[name].sum()


def test_an_unknown_stratum_leaves_the_sum_unknown(read, columns):
    text = "t,sex,n / 1,f,4 / 1,m, / 2,f,<5 / 2,m,7 / 3,f,-99 / 3,m,200 / 4,f,2 / 4,m,3"
    assert columns(read(text, sum_over="sex")) == {"n": [None, None, None, 5]}
    assert columns(read(text, sum_over="sex", blanks="zero")) == {"n": [4, None, None, 5]}
    text = "t,sex,n / 1,f,40 / 1,m,30 / 2,f,44 / 3,f,46 / 3,m,32"
    assert columns(read(text, sum_over="sex", kind="cumulative")) == {"n": [4, 4]}


def test_empty_cells_and_dashes_may_be_zeros(read, refused, columns):
    text = "t,A,B / 1,3, / 2,-,NA / 3,1,2"
    assert columns(read(text, blanks="zero")) == {"A": [3, 0, 1], "B": [0, None, 2]}
    for source in (pd.DataFrame({0: [3, np.nan, 2]}), [[3], [None], [2]]):
        assert columns(ew.read(source, blanks="zero")) == {0: [3, 0, 2]}
    assert columns(read("t,A,B / 1,3, / 2,4,", blanks="zero")) == {"A": [3, 4], "B": [0, 0]}
    assert "running total" in refused(text, blanks="zero", kind="cumulative")
    rare = pd.DataFrame({"A": [1, None, 1, 2] * 5}, DAYS[:20])
    with pytest.warns(ew.EpiweaveWarning, match="--blanks zero"):
        read(rare.to_csv())


@pytest.mark.parametrize(
    ("options", "rule"),
    [
        ({"resample": "week"}, "W-SUN"),
        ({"resample": "week", "weeks": "mmwr"}, "W-SAT"),
        ({"resample": "month"}, "MS"),
    ],
)
def test_days_become_whole_periods(same, strata, options, rule):
    daily = pd.concat([summed(strata), summed(strata).shift(70, "D")])
    expected = daily.resample(rule).sum()[1:-1]
    same(ew.read(daily, **options), expected)
    same(ew.read(daily.cumsum(), kind="cumulative", **options), expected)


def test_a_period_with_a_gap_is_missing_and_a_correction_counts(columns):
    daily = pd.DataFrame({"A": 10.0}, pd.date_range("2024-01-01", periods=21))
    daily.iloc[[2, 9], 0] = np.nan, -20
    assert columns(ew.read(daily, resample="week")) == {"A": [None, 40, 70]}


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda t: t, {"kind": "prevalence"}, "does not add up over time"),
        (lambda t: t / 100, {}, "rates"),
        (lambda t: t.cumsum(), {}, "look cumulative"),
        (lambda t: t[::7], {"resample": "month"}, "do not add up to 1 month"),
        (lambda t: t.to_numpy(), {}, "needs dates"),
        (lambda t: t[:5], {}, "At least 2 samples.*shorter --resample"),
        (lambda t: t[t.index.day_of_week < 5], {}, "--omits-zeros"),
    ],
)
def test_what_cannot_be_resampled(strata, change, options, message):
    with pytest.raises(ew.InputError, match=message):
        ew.read(change(summed(strata)), **{"resample": "week"} | options)


def test_revisions_and_imported_cases_are_added_up_like_the_data(same, strata):
    first = strata.assign(as_of=strata["day"], admissions=strata["admissions"] // 2)
    archive = pd.concat([first, strata.assign(as_of=strata["day"] + pd.Timedelta(days=2))])
    observations = ew.read(strata, sum_over="age,sex", resample="week")
    day = pd.Timestamp("2024-02-04")
    known = archive[archive["as_of"] <= day].drop_duplicates(list(strata)[:4], keep="last")
    expected = summed(known).resample("W").sum()[1:]
    revisions = read_revisions(archive, observations)
    same(revisions.known_on(day), expected)
    np.testing.assert_array_equal(revisions.editions([day])[0, :4], expected)
    (imported,), _ = read_imported(summed(strata), observations)
    np.testing.assert_array_equal(imported, observations.to_frame())


def test_a_file_a_region(save, same, cli, cases):
    files = [save(cases[x].rename("cases").to_csv(index_label="date"), f"{x}.csv") for x in cases]
    with pytest.warns(ew.EpiweaveWarning, match="--join"):
        assert len(ew.read(files).outbreaks) == 3
    same(ew.read(files, join=True), cases)
    assert "3: 'Bern', 'Genève', 'Zürich'" in cli("inspect", *files, "--join").out
    with pytest.raises(ew.InputError, match="--join"):
        ew.read([cases[["Bern"]], cases[["Genève", "Zürich"]]])


def test_a_file_a_year(same, cases):
    with pytest.warns(ew.EpiweaveWarning, match="--join"):
        assert len(ew.read([cases[:3], cases[3:]]).outbreaks) == 2
    same(ew.read([cases[2:], cases[:3][["Zürich", "Bern", "Genève"]]], join=True), cases)
    running = cases.cumsum()
    same(ew.read([running[:3], running[3:]], join=True, kind="cumulative"), cases[1:])
    with pytest.raises(ew.InputError, match="another value for 'Bern' at 2024-01-20"):
        ew.read([cases[:3], cases[2:] + 1], join=True)


@pytest.mark.parametrize("label", ["<65", "0 to 64 years", "not retired"])
def test_a_subtotal_among_the_strata_is_never_added(read, refused, same, strata, label):
    young = with_level(strata.query("age != '65+'"), label).query("age == @label")
    text = pd.concat([strata, young]).to_csv(index=False)
    for options in ({}, {"sum_over": "age,sex"}):
        assert f"--where 'age!={label}'" in refused(text, **options)
    same(read(text, sum_over="age,sex", where={"age!": label}), summed(strata))


@pytest.mark.parametrize("label", ["", "All"])
def test_two_margins_of_one_table_are_never_added(refused, strata, label):
    margins = [
        strata.groupby(["day", "county", kept], as_index=False)["admissions"]
        .sum()
        .assign(**{other: label})
        for kept, other in (("age", "sex"), ("sex", "age"))
    ]
    text = pd.concat(margins).to_csv(index=False)
    assert "--sum-over" not in refused(text)
    assert "count cases twice" in refused(text, sum_over="age,sex")


def test_a_total_may_hold_cases_of_no_stratum(refused, strata):
    rows = with_level(strata, "T")
    rows["admissions"] += (rows["age"] == "T") * np.random.default_rng(1).poisson(0.6, len(rows))
    assert "--where 'age=T'" in refused(rows.to_csv(index=False), sum_over="age,sex")


def test_women_are_no_total_of_the_men_and_the_unknown():
    wave = 3e4 * np.exp(-(((np.arange(70) - 35) / 12) ** 2))
    counts = np.random.default_rng(0).poisson(np.outer(wave, [0.505, 0.49, 0.005]))
    rows = pd.DataFrame(counts, DAYS, pd.Index(["f", "m", "?"], name="sex")).stack()
    found = ew.read(rows.rename("cases").reset_index(), sum_over="sex").to_frame()
    assert found["cases"].tolist() == counts.sum(axis=1).tolist()


def test_single_years_of_age_are_strata(refused):
    index = pd.MultiIndex.from_product(
        [DAYS[:5], ["A", "B"], range(90)], names=["day", "county", "age"]
    )
    counts = np.random.default_rng(0).poisson(3, len(index))
    assert "--sum-over age" in refused(pd.DataFrame({"cases": counts}, index).to_csv())


def test_a_second_count_or_name_is_no_stratum(refused, strata):
    rows = strata.assign(deaths=strata["admissions"] // 3, band="B" + strata["age"])
    assert "--sum-over age,sex" in refused(rows.to_csv(index=False), value="admissions")


def test_a_file_a_week(save, same, cases, table):
    files = [save(rows.to_csv(index=False)) for _, rows in table.groupby("date")]
    same(ew.read(files, join=True), cases)
    same(ew.read([cases[5:], cases[:5]], join=True), cases)


@pytest.mark.parametrize("name", ["St. {region}_{year}.csv", "St. {region}/cases-{year}.csv"])
def test_a_file_a_region_and_year(tmp_path, same, cases, name):
    files = []
    for region in cases:
        for year, part in enumerate((cases[:3], cases[3:]), 2023):
            files.append(tmp_path / name.format(region=region, year=year))
            files[-1].parent.mkdir(exist_ok=True)
            part[region].rename("cases").to_csv(files[-1], index_label="date")
    same(ew.read(files, join=True), cases.add_prefix("St. "))


def test_cases_of_one_week_in_two_lists_are_added(same, strata):
    rows = strata.query("admissions > 4")[["day", "county"]]
    options = {"count_rows": True, "step": "week"}
    whole, early = ew.read(rows, **options).to_frame(), rows["day"] < "2024-02-01"
    same(ew.read([rows[early], rows[~early]], join=True, **options), whole)
    with pytest.warns(ew.EpiweaveWarning, match="counted twice"):
        same(ew.read([rows[::2], rows[1::2]], join=True, **options), whole)


def test_rates_are_not_joined_to_counts(long):
    with pytest.raises(ew.InputError, match="Some sources hold rates"):
        ew.read([long[:6], long[6:].rename(columns={"n": "rate"})], join=True)


@pytest.mark.parametrize("total", ["All", "Total", "World"])
def test_joined_reports_and_imported_cases_follow_a_selection(same, cases, total):
    table = cases.assign(Uri=cases["Bern"] * 40)
    table = table.assign(**{total: table.sum(axis=1)}).rename_axis("date").reset_index()
    rows = table.melt("date", var_name="region", value_name="cases")
    options = {"where": {"region!": "Uri"}, "join": True}
    late = pd.concat([rows.assign(delay=0), rows.assign(delay=1, cases=0)])
    revisions = revisions_of(ew.read([late, late], **options), None)
    np.testing.assert_array_equal(revisions.editions(revisions.days[-1:])[0], cases)
    rows = rows.assign(imported=rows["cases"] // 2)
    observations = ew.read([rows, rows], imported="imported", **options)
    same(observations, cases)
    np.testing.assert_array_equal(read_imported(None, observations)[0][0], cases // 2)


@pytest.mark.parametrize("options", [{}, {"sum_over": "age"}, {"where": {"age": "all"}}])
def test_a_header_alone_is_reported_before_any_option(refused, options):
    assert "no rows of data" in refused("date,region,age,cases", **options)

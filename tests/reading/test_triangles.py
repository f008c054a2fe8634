"""Reporting triangles and line lists with two dates, as data and as revisions."""

import numpy as np
import pandas as pd
import pytest

import epiweave as ew
from epiweave.reading import read_revisions, revisions_of

pytestmark = pytest.mark.filterwarnings("error")

DAYS = pd.date_range("2024-03-01", periods=20)
REGIONS = ["North", "South"]
ADDED = np.random.default_rng(0).poisson(np.outer([6, 3, 1, 0.4], [2, 0.3]), (20, 4, 2))
ADDED[-1, 0] += 1


def stood(day, days=DAYS, added=ADDED):
    """The table at the end of the given position among the days, from its definition."""
    ages = day - np.arange(len(days))
    totals = added.cumsum(axis=1)[np.arange(len(days)), ages.clip(0, added.shape[1] - 1)]
    return pd.DataFrame(np.where(ages[:, None] >= 0, totals, np.nan), days, REGIONS)


@pytest.fixture
def triangle():
    index = pd.MultiIndex.from_product([DAYS, range(4), REGIONS], names=["date", "delay", "region"])
    rows = pd.DataFrame({"count": ADDED.ravel()}, index).reset_index()
    rows["report_date"] = rows["date"] + pd.to_timedelta(rows["delay"], "D")
    return rows[rows["report_date"] <= DAYS[-1]]


def by_delay(rows, name):
    table = rows.pivot(index=["date", "region"], columns="delay", values="count")
    return table.rename(columns=name.format).reset_index()


def cases_of(rows):
    rows = rows.loc[rows.index.repeat(rows["count"]), ["date", "report_date", "region"]]
    return rows.assign(age=np.arange(len(rows)) * 7 % 90)


FORMS = {
    "both": lambda t: t,
    "delay": lambda t: t.drop(columns="report_date").query("count != 0"),
    "report": lambda t: t.drop(columns="delay").query("count != 0").sample(frac=1, random_state=0),
    "delay_0": lambda t: by_delay(t, "delay_{}"),
    "value_0d": lambda t: by_delay(t, "value_{}d"),
    "bare": lambda t: by_delay(t, "{}"),
    "melted": lambda t: by_delay(t, "{}").melt(["date", "region"], var_name="delay"),
    "packed": lambda t: t.drop(columns="delay").assign(
        **{name: t[name].dt.strftime("%Y%m%d").astype(int) for name in ("date", "report_date")}
    ),
    "spelt": lambda t: t.assign(region=t["region"].mask(t.index == 0, "NORTH")),
    "cases": cases_of,
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_table_and_editions(save, same, triangle, form):
    table = FORMS[form](triangle)
    expected = np.array([stood(day) for day in range(20)])
    for source in (save(table.to_csv(index=False)), table):
        observations = ew.read(source, count_rows=form == "cases")
        same(observations, stood(19))
        assert "known on 2024-03-20" in " ".join(observations.notes)
        for revisions in (
            revisions_of(observations, None),
            read_revisions(source, ew.read(stood(19))),
        ):
            np.testing.assert_array_equal(revisions.editions(DAYS), expected)
            same(revisions.known_on(DAYS[7]), stood(7)[:8])
            assert revisions.samples.tolist() == list(range(1, 21))


def test_editions_of_an_earlier_cut_in_any_order(triangle):
    revisions = read_revisions(triangle, ew.read(stood(11)[2:12]))
    days = [DAYS[15], "2024-01-01", DAYS[9] + pd.Timedelta(hours=20)]
    expected = [stood(15)[7:12], np.full((5, 2), np.nan), stood(9)[7:12]]
    np.testing.assert_array_equal(revisions.editions(days, last=5), expected)


def test_an_earlier_edition_carries_no_later_report(triangle):
    known = revisions_of(ew.read(triangle), None).known_on(DAYS[9])
    assert revisions_of(known, None).days[-1] == DAYS[9]
    assert revisions_of(ew.read(stood(19)), None) is None


def test_editions_of_running_totals_are_new_cases():
    rows = pd.concat(stood(k).cumsum().assign(as_of=DAYS[k])[: k + 1] for k in range(20))
    archive = rows.rename_axis("date").reset_index().melt(["date", "as_of"], var_name="region")
    revisions = read_revisions(archive, ew.read(stood(19).cumsum(), kind="cumulative"))
    np.testing.assert_array_equal(revisions.editions(DAYS, 6), [stood(k)[-6:] for k in range(20)])


def test_weekly_delays_may_be_negative_and_so_may_counts(read, columns):
    observations = read(
        "week,delay,cases / 2024-01-07,-1,4 / 2024-01-07,0,9 / 2024-01-07,1,-2 / "
        "2024-01-14,0,5 / 2024-01-21,-1,3"
    )
    assert columns(observations) == {"cases": [11, 5, 3]}
    revisions = revisions_of(observations, None)
    assert columns(revisions.known_on("2024-01-13")) == {"cases": [13, 0]}


def test_the_header_may_name_the_unit_of_delays(read):
    text = "week,delay_days,n / 2024-01-07,1,9 / 2024-01-07,3,2 / 2024-01-14,1,5 / 2024-01-14,3,1"
    assert revisions_of(read(text), None).days.day.tolist() == [8, 10, 15, 17]


def test_values_that_may_be_totals_are_a_question(triangle, same):
    totals = triangle.assign(count=triangle.groupby(["date", "region"])["count"].cumsum())
    with pytest.raises(ew.InputError, match=r"--sum-over report_date.*report_date=latest"):
        ew.read(totals)
    latest = ew.read(totals, where={"report_date": "latest"})
    same(latest, stood(19))
    assert ew.read(totals, sum_over="report_date").to_frame().sum().sum() == totals["count"].sum()
    same(read_revisions(totals, latest).known_on(DAYS[5]), stood(5)[:6])
    with pytest.raises(ew.InputError, match="as it stood, or what a report added"):
        read_revisions(totals, ew.read(stood(19) * 10))


@pytest.mark.parametrize("rule", ["W-SAT", "W-MON"])
def test_a_line_list_without_regions_revises_weekly_counts(triangle, rule):
    cases = cases_of(triangle).drop(columns="region").set_axis(["a", "b", "age"], axis=1)
    side = "left" if rule == "W-MON" else "right"

    def weekly(day):
        return stood(day).sum(axis=1).resample(rule, closed=side, label=side).sum()

    revisions = read_revisions(cases, ew.read(weekly(19)))
    assert revisions.editions(DAYS[[12]])[0, :3, 0].tolist() == weekly(12)[:3].tolist()


def test_the_day_of_report_may_be_the_time(triangle, same):
    cases = cases_of(triangle)
    observations = ew.read(cases, count_rows=True, time="report_date")
    same(observations, pd.crosstab(cases["report_date"], cases["region"]))
    assert revisions_of(observations, None) is None
    daily = stood(19).rename_axis("report_date").assign(week=DAYS.strftime("%G-W%V"))
    same(ew.read(daily.reset_index()), stood(19))


def test_published_admissions(public_data):
    path = public_data / "germany-admissions/triangle.csv"
    rows, observations = pd.read_csv(path), ew.read(path)
    assert list(observations.outbreaks[0].totals) == ["00+"]
    assert observations.to_frame().sum().sum() == rows.query("age_group != '00+'")["count"].sum()
    assert str(revisions_of(observations, None).days[-1].date()) == "2022-08-08"


def test_states_and_age_groups_are_not_added_together(public_data):
    path = public_data / "germany-flu-late/triangle.csv"
    with pytest.raises(ew.InputError, match=r"two ways.*--where 'region!=age 80\+'"):
        ew.read(path)
    ages = [f"age {x}" for x in ("00-04", "05-14", "15-34", "35-59", "60-79", "80+")]
    states = ew.read(path, where={"region!": ages})
    assert (len(states.nodes), states.left_out) == (12, ())
    assert list(states.outbreaks[0].totals) == ["DE"]
    assert revisions_of(states, None).known_on("2021-11-11").outbreaks[0].totals["DE"].tolist() == [
        37,
        25,
    ]


@pytest.mark.parametrize("names", [["1d", "2d", "3d"], ["0", "1", "2"], ["Lag", "Delay", "Local"]])
def test_regions_that_are_named_like_delays(read, same, cases, names):
    same(
        read(cases.set_axis(names, axis=1).to_csv(index_label="date")),
        cases.set_axis(names, axis=1),
    )


@pytest.mark.parametrize("silences", [[0, 0, 0, 0], [0, 0, 2, 4], [0, 1, 2, 6], [0, 1, 2, 20]])
def test_numbered_regions_that_end_early_are_no_delays(save, silences):
    values = np.random.default_rng(0).poisson([90, 50, 30, 9], (20, 4))
    table = pd.DataFrame(values, DAYS.rename("reference_date")).mask(
        np.arange(20)[::-1, None] < silences
    )
    for source in (table, save(table.to_csv(na_rep="NA"))):
        np.testing.assert_array_equal(ew.read(source).outbreaks[0].values, table)

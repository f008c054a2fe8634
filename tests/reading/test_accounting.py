"""Nothing is lost unseen, whatever the columns are called, and every hint leads somewhere."""

import random
import re
import shlex

import numpy as np
import pandas as pd
import pytest

import epiweave as ew
from epiweave.reading import _hints

pytestmark = pytest.mark.filterwarnings("ignore::epiweave.EpiweaveWarning")

WORDS = sorted(set().union(*(x for x in vars(_hints).values() if isinstance(x, frozenset))))
CODES = sorted({word.upper() for word in WORDS if word.isascii() and len(word) in (2, 3)})


def hostile_table(rng, names, rows):
    """Return distinct numbers of four digits, which no other cell or message holds."""
    numbers = np.reshape(rng.sample(range(3000, 9999), rows * len(names)), (rows, -1))
    dates = pd.date_range("2024-01-06", periods=rows, freq=rng.choice(["D", "7D"]))
    return pd.DataFrame(numbers, dates, names)


def rows_named(notes):
    lists = re.findall(r"rows? ((?:\d+(?:-\d+)?(?:, )?)+)", notes)
    spans = re.findall(r"(\d+)(?:-(\d+))?", " ".join(lists))
    return {row for first, last in spans for row in range(int(first), int(last or first) + 1)}


def test_each_number_is_in_the_result_or_its_place_is_in_a_note(read):
    results = 0
    for seed in range(150):
        rng = random.Random(seed)
        names = [
            rng.choice([str.upper, str.title])(x) for x in rng.sample(WORDS, rng.randint(2, 6))
        ]
        table = hostile_table(rng, names, rng.randint(4, 14))
        table.index = table.index.strftime("%Y-%m-%d")
        if (layout := seed % 3) == 0:
            table = table.reset_index(names="onset")
        elif layout == 1:
            table = table.T.reset_index(names="place")
            table.insert(
                rng.choice([1, table.shape[1]]), rng.choice(WORDS), range(9999, 9999 + len(table))
            )
        else:
            table = table.reset_index(names="onset").melt(
                "onset", var_name="place", value_name="cases"
            )
            table.insert(3, rng.choice(WORDS), table["cases"] + 10**5, allow_duplicates=True)
        rows = [list(table.columns), *table.to_numpy().tolist()]
        if layout != 1 and rng.random() < 0.3:
            rows.append(["Total", *range(2 * 10**5, 2 * 10**5 + len(rows[0]) - 1)])
        try:
            observations = read("\n".join(",".join(map(str, row)) for row in rows))
        except ew.InputError:
            continue
        results += 1
        run, notes = observations.outbreaks[0], " ".join(observations.notes)
        found = {*observations.to_frame().to_numpy().ravel(), *np.ravel(list(run.totals.values()))}
        found |= {int(label) for label in observations.nodes if label.isdigit()}
        for number, row in enumerate(rows[1:], 2):
            for name, cell in zip(rows[0], row, strict=True):
                if not isinstance(cell, str) and cell not in found:
                    assert repr(name) in notes or number in rows_named(notes), (seed, name, cell)
    assert results > 125


@pytest.mark.parametrize("times", ["dates", "steps", "none"])
def test_a_code_that_is_a_word_somewhere_is_a_region(read, times):
    for code in set(CODES) - {"DAY", "WK", "YR"} if times != "dates" else CODES:
        names = ["Q" * len(code), code, "Z" * len(code)]
        table = hostile_table(random.Random(code), names, 8)
        table = table if times == "dates" else table.reset_index(drop=True)
        observations = read(table.to_csv(index=times != "none", index_label="time"))
        assert observations.nodes == tuple(names)
        assert np.array_equal(observations.outbreaks[0].values, table)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("AR", lambda dates: dates.year),
        ("KW", lambda dates: dates.isocalendar().week),
        ("Month", lambda dates: dates.month),
        ("day", lambda dates: (dates - dates[0]).days),
        ("when", lambda dates: dates.strftime("%Y%m%d")),
        ("stamp", lambda dates: (dates - pd.Timestamp(0)).total_seconds().astype(int)),
        ("ID", lambda dates: np.arange(len(dates)) + 1001),
        ("id", lambda dates: [907, 15, 3312, 48, 601, 77]),
        ("OBJECTID", lambda dates: np.arange(len(dates))[::-1]),
        ("Long", lambda dates: 7.45),
        ("Population", lambda dates: 80_000),
    ],
)
def test_bookkeeping_is_told_by_content_and_named(read, cases, same, name, content):
    table = cases.assign(**{name: content(cases.index)})
    for observations in (read(table.to_csv()), ew.read(table.reset_index(names="date"))):
        same(observations, cases)
        assert observations.notes[0] == f"Columns that were not used: {name!r}."
    assert name in read(cases.assign(**{name: [9, 4, 17, 3, 3, 8]}).to_csv()).nodes


def test_columns_are_chosen_and_dropped(read, refused, cli, save, cases, same):
    same(read(cases.to_csv(), columns=["Zürich", "bern"]), cases[["Zürich", "Bern"]])
    same(read(cases.to_csv(), drop_columns="2,Zürich"), cases[["Genève"]])
    same(ew.read(cases, drop_columns=["Bern"]), cases[["Genève", "Zürich"]])
    assert "no column 'Uri'" in refused(cases.to_csv(), columns="Uri")
    assert (
        "Regions: 2: 'Bern', 'Zürich'"
        in cli("inspect", save(cases.to_csv()), "--columns", "Bern,Zürich").out
    )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda long: long.assign(region=""), "column of regions, 'region', is empty"),
        (lambda long: long.drop(columns="region"), "no column of regions"),
    ],
)
@pytest.mark.parametrize("name", ["n", "cases"])
def test_a_lack_of_regions_is_reported_as_that(refused, long, change, cause, name):
    assert cause in refused(change(long).rename(columns={"n": name}).to_csv(index=False))


def followed(read, text):
    """Take the first option that each error spells out, until the file is read."""
    options = {"where": {}}
    for _ in range(4):
        try:
            return read(text, **options)
        except ew.InputError as error:
            hint = re.search(
                r"--where '\S+=.*?'(?=[.,])|--drop-columns \d+|--count-rows", str(error)
            )
            flag, *value = shlex.split(hint[0])
        if flag == "--where":
            options["where"].update([value[0].split("=")])
        else:
            options[flag[2:].replace("-", "_")] = value[0] if value else True
    pytest.fail("the hints go round in a circle")


@pytest.mark.parametrize(
    "spoil",
    [
        lambda t: pd.concat([t.assign(age="0-4", cases=1), t.assign(age="total")]),
        lambda t: pd.concat([t.assign(age="00-14", cases=1), t.assign(age="00+")]),
        lambda t: pd.concat([t.assign(kind="A", cases=1), t.assign(kind="l'ensemble")]),
        lambda t: pd.concat(
            t.assign(age=age, sex=sex, cases=t["cases"] if age == sex else 1)
            for age in ("all", "80+")
            for sex in ("all", "f")
        ),
        lambda t: pd.concat([t.assign(as_of="28.02.2024", cases=1), t.assign(as_of="13.03.2024")]),
        lambda t: pd.concat(
            [
                t[:6].assign(as_of="2024-03-09"),
                t.assign(as_of="2024-03-02", cases=t["cases"].where(t.index >= 6, 1)),
            ]
        ),
        lambda t: pd.concat([t, t[:1].assign(region="")]),
        lambda t: t.loc[t.index.repeat(t["cases"])].assign(cases=1),
    ],
)
def test_a_hint_leads_to_the_right_table(read, long, cases, same, spoil):
    table = long.assign(cases=long.pop("n") % 40 + 2)
    same(followed(read, spoil(table).to_csv(index=False)), cases % 40 + 2)


def test_a_damaged_or_repeated_date_in_the_header(read, refused, cases, same):
    text = cases.T.to_csv(index_label="region", date_format="%Y-%m-%d").replace(" 00:00:00", "")
    assert "'10-Feb' is not a date" in refused(text.replace("2024-02-10", "10-Feb"))
    same(followed(read, text.replace("2024-01-06", "1/6")), cases[1:])
    repeated = text.replace("2024-01-20", "2024-01-13")
    assert "Columns 3 and 4" in refused(repeated)
    assert "none has '2024-01-20'" in refused(repeated)
    same(followed(read, repeated), cases.drop(cases.index[2]).reindex(cases.index))


def test_measures_of_one_region_are_listed(refused, read, cases, same):
    names = ["% ILI", "ILITOTAL", "TOTAL PATIENTS"]
    assert "Choose one with --value" in refused(cases.set_axis(names, axis=1).to_csv())
    regions = cases.add_prefix("cases_")
    same(read(regions.assign(country="CH").to_csv()), regions)


def test_a_renamed_region_stays_one_where_another_has_no_code(read, long, cases, same):
    long["code"] = long["region"].map({"Bern": "BE", "Zürich": "ZH"})
    long.loc[:1, "region"] = "Berne"
    same(read(long.to_csv(index=False)), cases)


def test_an_exponent_never_follows_thousands(read, columns):
    assert columns(read("t,A,B / 0,1.201E+03,5 / 1,1.181E+03,6"))["A"] == [1201, 1181]
    assert columns(read("t;A;B / 0;1,201E+03;5 / 1;1,181E+03;6"))["A"] == [1201, 1181]


def test_counts_that_could_pass_for_years_and_weeks(read, columns):
    text = "t,AR,KW / 0,2020,20 / 1,1987,23 / 2,2051,17 / 3,2003,29"
    assert columns(read(text)) == {"AR": [2020, 1987, 2051, 2003], "KW": [20, 23, 17, 29]}

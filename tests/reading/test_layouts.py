import numpy as np
import pandas as pd
import pytest


def test_long_wide_and_a_row_a_region_are_the_same_table(read, cases, long, same):
    by_row = cases.T.rename(columns=lambda day: f"{day.month}/{day.day}/{day:%y}")
    by_row.insert(0, "Lat", [46.9, 46.2, 47.4])
    by_row.insert(0, "Country", "CH")
    by_row["Total"] = cases.sum()
    for text in (long.to_csv(index=False), cases.to_csv(), by_row.to_csv(index_label="Canton")):
        same(read(text), cases)


def test_the_order_of_rows_and_columns_does_not_matter(read, cases, long, same):
    shuffled = long.sample(frac=1, random_state=0)[["n", "region", "date"]]
    same(read(shuffled.to_csv(index=False)), cases)
    same(read(shuffled.to_csv()), cases)
    same(read(cases[::-1].to_csv()), cases)


@pytest.mark.parametrize(
    "header", [["päivä", "alue", "tapaukset"], ["日付", "地域", "件数"], False]
)
def test_headers_in_any_language_or_none(read, cases, long, same, header):
    same(read(long.to_csv(index=False, header=header)), cases)


def test_a_bare_matrix_is_never_transposed(read, columns):
    observations = read("5 0 7 1 / 2 9 4 4")
    assert columns(observations) == {"0": [5, 2], "1": [0, 9], "2": [7, 4], "3": [1, 4]}
    assert "no header" in observations.notes[0]


@pytest.mark.parametrize(
    ("text", "nodes"),
    [
        ('"a" "b" "c" / "1" 5 0 7 / "2" 2 9 4', "a b c"),
        ('"8336" "8337" "8315" / "1" 5 0 7 / "2" 2 9 4', "8336 8337 8315"),
        ('"","a","b","c" / "1",5,0,7 / "2",2,9,4', "a b c"),
        (",0,1,2 / 0,5,0,7 / 1,2,9,4", "0 1 2"),
        ("time,0,1,2 / 0,5,0,7 / 1,2,9,4", "0 1 2"),
        ("0,1,2 / 5,0,7 / 2,9,4", "0 1 2"),
        ("01,02,04 / 5,0,7 / 2,9,4", "01 02 04"),
        ("8336,8337,8315 / 5,0,7 / 2,9,4", "8336 8337 8315"),
        ("# a b c / 5 0 7 / 2 9 4", "a b c"),
        ("# made by a model / 5,0,7 / 2,9,4", "0 1 2"),
        ("x,y,NA / 5,0,7 / 2,9,4", "x y NA"),
        ("  a   b   c /   5   0   7 /   2   9   4", "a b c"),
        (",a,b,c / t1,5,0,7 / t2,2,9,4", "a b c"),
    ],
)
def test_headers_as_r_pandas_and_numpy_write_them(read, columns, text, nodes):
    assert columns(read(text)) == dict(zip(nodes.split(), [[5, 2], [0, 9], [7, 4]], strict=True))


def test_one_column_is_one_region(read, columns):
    assert columns(read("Ulm / 3 / 1 / 4")) == {"Ulm": [3, 1, 4]}
    assert columns(read("date,cases,deaths / 2024-01-01,3,0 / 2024-01-02,1,1")) == {"cases": [3, 1]}


def test_numbered_times_and_regions_without_known_names(read, columns):
    rows = [f"{time},{node},{time * node % 5}" for time in range(1, 5) for node in (7, 12)]
    observations = read("aika,solmu,arvo / " + " / ".join(rows))
    assert columns(observations) == {"7": [2, 4, 1, 3], "12": [2, 4, 1, 3]}


def test_numbered_times_in_the_header(read, columns):
    assert columns(read("region,1,2,3 / A,5,0,7 / B,2,9,4")) == {"A": [5, 0, 7], "B": [2, 9, 4]}


def test_rows_with_labels_are_not_taken_as_times(refused):
    assert "No column of times" in refused("name,a,b / Ulm,1,2 / Bonn,3,4")


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("outbreak,time,A,B / x,0,1,2 / x,1,3,4 / y,0,5,6 / y,1,7,8 / y,2,9,0", {}),
        ("wave,time,A,B / x,0,1,2 / x,1,3,4 / y,0,5,6 / y,1,7,8 / y,2,9,0", {"outbreak": "wave"}),
        ("run,A,B / x,1,2 / x,3,4 / y,5,6 / y,7,8 / y,9,0", {}),
        (
            "run,t,node,value / x,0,A,1 / x,0,B,2 / x,1,A,3 / x,1,B,4 / y,0,A,5 / y,0,B,6 / "
            "y,1,A,7 / y,1,B,8 / y,2,A,9 / y,2,B,0",
            {},
        ),
    ],
)
def test_a_column_tells_outbreaks_apart(read, text, options):
    runs = read(text, **options).outbreaks
    assert [run.label for run in runs] == ["x", "y"]
    assert [run.values.tolist() for run in runs] == [[[1, 2], [3, 4]], [[5, 6], [7, 8], [9, 0]]]


def test_an_evident_value_column_is_taken_and_reported(read, cases, long, same):
    table = long.assign(rate=long["n"] / 7).rename(columns={"n": "Cases"})
    observations = read(table.to_csv(index=False))
    same(observations, cases)
    assert "'Cases', not 'rate'" in observations.notes[0]


def test_other_value_columns_are_listed(read, refused, cases, long, same):
    text = long.assign(icu=long["n"] // 9).to_csv(index=False)
    assert "'n', 'icu'. Choose one with --value" in refused(text)
    same(read(text, value="ICU"), cases // 9)
    same(read(text, value="3"), cases)
    assert "no column 'ward'" in refused(text, value="ward")


def test_a_code_identifies_and_the_name_is_kept(read, cases, long, same):
    codes = dict(zip(cases, ["02", "25", "26"], strict=True))
    table = long.assign(
        kod=long["region"].map(codes),
        land="CH",
        breite=long["region"].map({"Bern": 46.9, "Genève": 46.2, "Zürich": 47.4}),
        folk=long["region"].map({"Bern": 1_000_000, "Genève": 500_000, "Zürich": 1_500_000}),
    )
    observations = read(table.to_csv(index=False))
    same(observations, cases.rename(columns=codes))
    assert observations.names == {"02": "Bern", "25": "Genève", "26": "Zürich"}


@pytest.mark.parametrize("groups", [["0-14", "15+"], ["f", "m"], [1, 2]])
def test_strata_are_named_and_never_summed(read, refused, cases, long, same, groups):
    table = pd.concat([long.assign(group=groups[0]), long.assign(group=groups[1], n=long["n"] + 1)])
    text = table.rename(columns={"n": "cases"}).to_csv(index=False)
    assert f"'group': '{groups[0]}', '{groups[1]}'" in refused(text)
    assert "--where" in refused(text)
    same(read(text, where={"group": groups[1]}), cases + 1)
    assert f"--where takes '{groups[0]}'" in refused(text, where={"group": "all"})


def test_strata_in_a_wide_table(read, refused, cases, same):
    text = pd.concat([cases.assign(sex="f"), (cases + 1).assign(sex="m")]).to_csv()
    assert "'sex' of 'f', 'm' with --where" in refused(text)
    same(read(text, where={"sex": "f"}), cases)


def test_where_keeps_several_values_or_drops_some(read, cases, long, same):
    text = long.assign(icu=long["n"] + 1).to_csv(index=False)
    same(read(text, value="n", where={"region": ["Bern", "zürich"]}), cases[["Bern", "Zürich"]])
    same(read(text, value="n", where={"region!": "Genève"}), cases[["Bern", "Zürich"]])
    same(read(text, value="n", where={"region": "Bern"}), cases[["Bern"]])


def test_the_measures_of_one_region_are_not_regions(refused, long):
    text = long.assign(icu=long["n"] + 1).to_csv(index=False)
    assert "--value" in refused(text, where={"region": "Bern"})


def test_equal_duplicates_and_repeated_headers_merge(read, cases, long, same):
    for text in (long.to_csv(index=False), cases.to_csv(index_label="date")):
        observations = read(text + text)
        same(observations, cases)
        assert "Merged 18 repeated values" in observations.notes[-2] + observations.notes[-1]
        same(read(text + text.splitlines()[2]), cases)


def test_conflicting_duplicates_are_shown(refused, cases, long):
    message = refused(long.to_csv(index=False) + "2024-01-13,Bern,31")
    assert "'2024-01-13', 'Bern': '30' in row 3 and '31' in row 20" in message
    assert "'Bern': '30' in row 3 and '31' in row 8" in refused(
        cases.to_csv() + "2024-01-13,31,2250,0"
    )
    assert "'A': '1' in row 2 and '2' in row 2" in refused("t,A,A / 0,1,2 / 1,3,3")


def test_a_total_is_recognised_from_the_numbers(read, cases, same):
    total = cases.sum(axis=1) + np.array([0, 1, 0, 0, 2, 0])  # cases of unknown region
    observations = read(cases.assign(Schweiz=total).to_csv())
    same(observations, cases)
    assert observations.outbreaks[0].totals["Schweiz"].tolist() == total.tolist()


def test_a_total_is_recognised_despite_suppressed_parts(read, cases):
    table = cases.assign(CH=cases.sum(axis=1)).astype(object)
    table.iloc[0, 0], table.iloc[3, 2] = -99, "<10"
    assert list(read(table.to_csv()).outbreaks[0].totals) == ["CH"]


def test_a_large_region_is_no_total(read, cases):
    assert len(read(cases.assign(Large=cases.sum(axis=1) * 3 // 2).to_csv()).nodes) == 4
    assert len(read(cases.assign(Twin=cases["Genève"])[["Genève", "Twin"]].to_csv()).nodes) == 2
    scaled = pd.DataFrame({f"n{k}": k * cases["Bern"] for k in (1, 2, 3)})
    assert len(read(scaled.to_csv()).nodes) == 3


@pytest.mark.parametrize("label", ["01", "NA", "1e3", "São Tomé", "<script>", "=1+1", "$x$", "#1"])
def test_labels_stay_text(read, label):
    long = f"t,node,value / 0,{label},3 / 0,zz,1 / 1,{label},2 / 1,zz,5"
    assert read(long).nodes == (label, "zz")
    assert read(f"t,{label},zz / 0,3,1 / 1,2,5").nodes == (label, "zz")


def test_the_guards_for_spreadsheets_are_undone(read):
    observations = read("time,'=1+1,'@a,'-b,'s,=\"01\" / 0,1,2,3,4,5 / 1,5,4,3,2,2")
    assert observations.nodes == ("=1+1", "@a", "-b", "'s", "01")


def test_a_row_without_a_region_is_an_error(read, refused, cases, long, same):
    text = long.to_csv(index=False) + "2024-01-13,,31"
    assert "Row 20 has no region" in refused(text)
    same(read(text, where={"region!": ""}), cases)


def test_spellings_of_one_region_merge_unless_they_share_a_time(read, cases, long, same):
    long.loc[0, "region"], long.loc[7, "region"] = "BERN", "Geneve."
    observations = read(long.to_csv(index=False))
    same(observations, cases)
    assert "'BERN', 'Geneve.'" in observations.notes[0]
    assert read("t,node,n / 0,01,1 / 0,1,2 / 1,01,3 / 1,1,5").nodes == ("01", "1")


def test_a_first_row_without_values_is_still_a_time(read, columns):
    assert columns(read("NA NA / 3 1 / 4 1")) == {"0": [None, 3, 4], "1": [None, 1, 1]}
    assert columns(read("a,b / NA,NA / 3,1 / 4,1")) == {"a": [None, 3, 4], "b": [None, 1, 1]}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("A,B / 1,7 / 2,3 / 3,9 / 4,1", {"A": [1, 2, 3, 4], "B": [7, 3, 9, 1]}),
        ("päivä,B / 1,7 / 2,3 / 3,9 / 4,1", {"B": [7, 3, 9, 1]}),
        ("1,7 / 2,3 / 3,9 / 4,1", {"0": [1, 2, 3, 4], "1": [7, 3, 9, 1]}),
        ("1,2,3 / 2,4,7", {"0": [1, 2], "1": [2, 4], "2": [3, 7]}),
        (
            "year,A,B / 2001,1,5 / 2002,2,3 / 2003,3,9 / 2004,4,1",
            {"A": [1, 2, 3, 4], "B": [5, 3, 9, 1]},
        ),
        ("r,s,t / 1,7,3 / 2,3,0", {"r": [1, 2], "s": [7, 3], "t": [3, 0]}),
        ("t,region,n / 0,A,1 / 1,B,3 / 2,A,4", {"A": [1, None, 4], "B": [None, 3, None]}),
        ("t,Gkz,Neu / 0,101,1 / 0,103,3 / 1,101,3 / 1,103,1", {"101": [1, 3], "103": [3, 1]}),
        ("t,A,population / 0,1,90 / 1,3,90", {"A": [1, 3]}),
    ],
)
def test_values_that_could_pass_for_times_or_labels(read, columns, text, expected):
    assert columns(read(text)) == expected


def test_the_age_groups_of_one_region_are_strata(read, refused):
    text = "t,region,age,n / 0,A,0-4,1 / 0,A,5-9,3 / 1,A,0-4,3 / 1,A,5-9,4"
    assert "told apart by 'age'" in refused(text)
    assert read(text, node="age").nodes == ("0-4", "5-9")


def test_a_region_full_of_damage_is_not_dropped(refused):
    assert "column 'B': 'few'" in refused("t,A,B / 0,1,few / 1,2,some / 2,2,3")


def test_a_total_that_does_not_add_up_is_pointed_out(read, cases):
    with pytest.warns(UserWarning, match="'Total' is not the sum"):
        assert len(read(cases.assign(Total=2 * cases.sum(axis=1)).to_csv()).nodes) == 4

"""Who infected whom and where cases arrive, in the files, the summary and the plots."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import epiweave as ew
from epiweave.inference import case_results
from epiweave.output import Situation, write_situation
from epiweave.output.views._arrivals import arrivals_of
from epiweave.output.views._result_maps import fit_map
from epiweave.output.views._spread_maps import period_map, with_spread

NAMES = ["never", "=1+1", "outside", "007", "far"]  # none may be mistaken for a marker
FORMAT_2 = Path(__file__).parents[1] / "inference" / "saved" / "format-2-incidence.npz"


@pytest.fixture(scope="module")
def data(invasion):
    return invasion(NAMES)


@pytest.fixture(scope="module")
def fit(data):
    return ew.reconstruct(ew.read(data[0], kind="incidence"), places=data[1])


def regions_csv():
    return pd.read_csv("out/regions.csv", dtype=str, keep_default_na=False)


def test_parquet_holds_the_tables_of_the_csv_files(cli, data):
    data[0].to_csv("cases.csv")
    command = ["reconstruct", "cases.csv", "--kind", "incidence", "--delay", "2,1"]
    cli(*command, "--no-report")
    assert "not updated: forecast.csv, links.csv" in cli(*command, "--parquet").err
    assert "spread.parquet" in Path("out/report.html").read_text("utf-8")
    for name in ("links", "regions", "spread", "reproduction", "forecast", "nowcast"):
        stored = pd.read_parquet(f"out/{name}.parquet")
        written = Path(f"out/{name}.csv").read_text("utf-8").replace("'=", "=")
        assert stored.to_csv(index=False) == written
    assert stored["time"].dtype.kind == "M"


def test_the_files_and_the_summary_follow_an_invasion(cli, data):
    data[0].to_csv("cases.csv")
    data[1].to_csv("places.csv", index=False)
    said = cli("reconstruct", "cases.csv", "--kind", "incidence", "--places", "places.csv").out
    fit, regions = ew.load("out/model.npz"), regions_csv()
    assert list(regions["reached"]) == ["at the start", *["from a region"] * 3, "never"]
    assert list(regions["arrival"]) == ["2024-01-01", "2024-01-13", "2024-01-25", "2024-02-06", ""]
    assert list(regions["first_source"][[0, 1, 4]]) == ["", "never", ""]
    assert list(regions["first_source_probability"] == "") == [True, False, False, False, True]
    assert list(regions["arrival_risk"].astype(float)) == list(fit.arrival(7).round(4))
    written = pd.read_csv("out/spread.csv").replace({"'=1+1": "=1+1"})
    pd.testing.assert_frame_equal(written, fit.spread().round(3), check_dtype=False)
    assert "No case yet in 1 region;" in " ".join(said.split())


def test_nothing_is_said_of_regions_that_had_cases_whenever_they_reported(cli, weekly_counts):
    counts = weekly_counts(dict.fromkeys("abc", 0)).astype(float)
    counts.iloc[:4, 1] = np.nan
    counts.to_csv("cases.csv")
    said = cli("reconstruct", "cases.csv", "--kind", "incidence", "--no-report").out
    assert "Spread" not in said
    assert set(regions_csv()["reached"]) == {"at the start"}
    assert set(regions_csv()["first_source"]) == {""}


def test_a_first_case_that_is_known_to_be_imported_came_from_outside(cli, data):
    table = data[0].rename_axis(columns="region").stack().rename("cases").reset_index()
    first = (table["date"] == "2024-01-25") & (table["region"] == "outside")
    table.assign(travel=table["cases"] * first).to_csv("cases.csv", index=False)
    cli("reconstruct", "cases.csv", "--kind", "incidence", "--imported", "travel", "--no-report")
    row = regions_csv().set_index("node").loc["outside"]
    assert list(row["reached":"first_source_probability"]) == [
        *("from outside", "2024-01-25", "", "1.0")
    ]


def test_a_single_region_has_no_routes(cli, data):
    data[0][["007"]].to_csv("cases.csv")
    assert "Spread" not in cli("reconstruct", "cases.csv", "--kind", "incidence").out
    assert pd.read_csv("out/spread.csv").empty


def test_unknown_imported_shares_are_left_out(fit, data, tmp_path):
    cases = replace(case_results(fit), imported=np.full(len(NAMES), np.nan))
    unknown = ew.Reconstruction(replace(fit._estimate, cases=cases), fit._context)
    situation = Situation.of(unknown, ew.read(data[0], kind="incidence"), None)
    write_situation(situation, tmp_path, report=True)
    assert "Imported" not in (tmp_path / "report.html").read_text("utf-8")
    ew.plots.region_map(unknown, unknown.imported, ax=Figure().add_subplot())


def test_the_page_and_the_plot_agree_on_each_period(fit, data):
    periods = with_spread(fit_map(fit), fit, arrivals_of(fit)).periods
    assert len(periods) <= 60
    assert list(sum(period.cases for period in periods)) == list(data[0].sum())
    assert any(len(period.arrows.cases) for period in periods)
    for period in periods:
        plot = period_map(fit, *period.label.split(" to "))
        assert plot.arrows.ends.tolist() == period.arrows.ends.tolist()
        assert list(plot.layers[0].values) == list(period.cases)


def test_an_arrow_points_from_the_source_to_the_target(fit):
    ax = ew.plots.spread(fit, end="2024-02-10", ax=Figure().add_subplot())
    ax.figure.draw_without_rendering()
    assert ax.get_title(loc="left") == "Cases, 2024-01-01 to 2024-02-10"
    largest, points = fit.spread(end="2024-02-10").iloc[0], ax.lines[0].get_xydata()
    tail = ax.patches[-1].get_path().vertices[0]
    assert NAMES[np.hypot(*(points - tail).T).argmin()] == largest["source"]


def test_the_plot_says_what_it_lacks(fit, data):
    unplaced = ew.reconstruct(ew.read(data[0], kind="incidence"))
    for arguments, problem in [
        ((unplaced,), "needs places"),
        ((ew.load(FORMAT_2),), "without its routes"),
        ((fit, "2030-01-01"), "No sample"),
    ]:
        with pytest.raises(ew.InputError, match=problem):
            ew.plots.spread(*arguments, ax=Figure().add_subplot())

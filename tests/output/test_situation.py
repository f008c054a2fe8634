"""What `reconstruct` says of new cases: one answer, and the answer first."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epiweave as ew
from epiweave.output import Situation


def situation_of(counts, **options):
    cases = ew.read(counts, kind="incidence")
    return Situation.of(ew.reconstruct(cases, **options), cases, ew.forecast(cases))


def test_the_forecast_is_that_of_the_forecast_command(cli, weekly_counts):
    counts = weekly_counts({"a": 0.05, "b": -0.02, "c": 0})
    counts.to_csv("cases.csv")
    (2 * counts).to_csv("visits.csv")
    given = ["cases.csv", "--kind", "incidence", "--signal", "visits.csv", "--horizon", 3]
    Path("places.csv").write_text("region,latitude,longitude\na,50,8\nb,51,8\nc,50,9\n")
    given += ["--places", "places.csv", "--incomplete", 1, "--no-report"]
    cli("reconstruct", *given, "--generation-time", 3, "--out", "one")
    cli("forecast", *given, "--out", "other")
    assert Path("one/forecast.csv").read_bytes() == Path("other/forecast.csv").read_bytes()


def test_the_terminal_gives_the_answer_and_then_only_what_changes_it(cli, weekly_counts):
    counts = weekly_counts(dict.fromkeys("abcd", 0))
    counts.iloc[-1] = 60
    counts.to_csv("cases.csv")
    done = cli("reconstruct", "cases.csv", "--kind", "incidence", "--no-report")
    headings = [line.split(":")[0] for line in done.out.splitlines()]
    assert headings == [
        "Attention",
        "Now",
        "Nowcast",
        "Rt",
        "Next",
        "Network",
        "Notes",
        "Wrote to out",
    ]
    warnings = done.err.splitlines()
    assert [line[:8] for line in warnings] == ["Warning:"] * 2
    assert "2024-07-27 look incomplete" in warnings[0]
    assert "--generation-time" in warnings[1]
    summary = json.loads(Path("out/summary.json").read_text())
    routine = len({*summary["notes"], *summary["input"]["notes"]}) - 2
    assert f"Notes: {routine} notes" in done.out

    assert "at 2024-07-20; later values rest on little data" in done.out

    # The week is the nowcast's in both sentences.
    now, nowcast = (re.search(r"about ([\d,]+)", line)[1] for line in done.out.splitlines()[1:3])
    assert now == nowcast


def test_each_kind_of_concern_is_in_view_however_many_regions_grow(weekly_counts):
    counts = weekly_counts({f"g{k}": 0.15 + k / 200 for k in range(12)}, weeks=16).astype(float)
    counts = counts.assign(new=[0] * 15 + [3], silent=[*counts["g0"][:-1], np.nan])
    listed = situation_of(counts).attention()
    reasons = dict(listed[:5])
    assert listed[0][1].startswith("Growing: Rt is 1.")
    assert "First case at 2024-04-20" in reasons["new"]
    assert "latest report is missing" in reasons["silent"]
    assert len(listed) == len(dict(listed)) == 14


def test_a_guess_at_the_kind_is_said_once_and_few_cases_are_given_as_they_are(cli, weekly_counts):
    counts = weekly_counts({"a": -0.2}, weeks=24)
    counts.iloc[-2:] = [[4], [2]]
    counts.to_csv("cases.csv")
    done = cli("reconstruct", "cases.csv", "--no-report")
    assert done.err.count("taken as new cases") == 1
    assert "reported 2 new cases, after 4 the week before." in done.out


def test_a_calm_week_needs_no_attention(weekly_counts):
    situation = situation_of(weekly_counts(dict.fromkeys("abc", 0)))
    assert situation.attention() == []
    assert dict(situation.lead())["Attention"].startswith("No region")


def test_where_rt_and_the_totals_or_the_forecast_part_ways_the_lead_says_so(weekly_counts):
    situation = situation_of(weekly_counts({"a": 0.2, "b": 0.2}, weeks=15))
    lead, total = dict(situation.lead()), situation.total
    assert "do not show" not in lead["Rt"]
    assert "not expect" not in lead["Next"]
    turned = replace(situation, total=replace(total, bands=total.bands / 10))
    assert "does not expect the growth to last" in dict(turned.lead())["Next"]
    flat = replace(situation, total=replace(total, past=np.ones(total.past.shape)))
    assert "growth at that date, which the totals above do not show" in dict(flat.lead())["Rt"]


def test_three_weeks_get_rt_and_no_forecast(cli, weekly_counts):
    weekly_counts({"a": 0.3, "b": 0.3}, weeks=3).to_csv("cases.csv")
    command = ["reconstruct", "cases.csv", "--kind", "incidence"]
    assert "Too few samples for a forecast" in cli(*command).out
    assert pd.read_csv("out/regions.csv")["reproduction"].min() > 1
    assert not Path("out/forecast.csv").exists()
    assert "at least 4 samples" in cli(*command, "--horizon", 2, code=2).err


@pytest.mark.parametrize("option", [("--horizon", 2), ("--signal", "sim/outbreak-1.csv")])
def test_options_of_the_forecast_are_refused_for_the_number_infected(cli, option):
    cli("simulate", "--nodes", 6, "--degree", 2, "--samples", 200, "--out", "sim")
    assert "for new cases" in cli("reconstruct", "sim/outbreak-1.csv", *option, code=2).err

import re

import numpy as np
import pandas as pd
import pytest

import epiweave as ew
from epiweave.output.views._leads import forecast_lead
from epiweave.output.views._outlook import forecast_outlook, total_outlook


def lead_of(table, **options):
    forecast = ew.forecast(ew.read(table, **options))
    regions = forecast_outlook(forecast)
    return dict(forecast_lead(forecast, regions, total_outlook(forecast, regions), None))


def test_the_first_sentence_gives_the_total_its_change_and_the_largest(weekly_counts):
    counts = weekly_counts(dict.fromkeys("abcd", 0))
    counts.iloc[-2:] = [[250, 250, 250, 250], [290, 330, 300, 280]]
    assert lead_of(counts, kind="incidence")["Now"] == (
        "At 2024-07-27, the 4 regions reported 1,200 new cases, 20% above the week before, "
        "with the most in b, c and a."
    )
    assert "new cases" not in lead_of(counts, kind="prevalence")["Now"]


def test_a_quiet_sunday_is_no_fall():
    days = pd.date_range("2024-01-01", "2024-03-31")
    counts = pd.DataFrame({"a": np.where(days.day_of_week == 6, 10, 80)}, days)
    counts["b"] = 2 * counts["a"]
    assert (
        "210 new cases a day, the same as the week before"
        in lead_of(counts, kind="incidence")["Now"]
    )
    # The forecast ends on a Thursday, and is still given as the mean of a week.
    coming = lead_of(counts, kind="incidence")["Next"]
    assert float(re.search(r"about (\d+) a day", coming)[1]) == pytest.approx(210, rel=0.05)
    assert forecast_outlook(
        ew.forecast(ew.read(counts, kind="incidence"), 3)
    ).growth == pytest.approx([0, 0], abs=0.1)


def test_a_last_week_that_is_still_filling_in_is_not_the_latest_level(weekly_counts):
    counts = weekly_counts(dict.fromkeys("abcd", 0))
    counts.iloc[-3:] = [[300] * 4, [300] * 4, [60] * 4]
    assert lead_of(counts, kind="incidence")["Now"].startswith(
        "At 2024-07-20, the 4 regions reported 1,200 new cases, the same as the week before"
    )

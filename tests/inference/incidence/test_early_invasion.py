"""The first weeks of an invasion, when most regions have one case or none."""

import numpy as np
import pandas as pd
import pytest

import epiweave as ew


@pytest.fixture(scope="module")
def run():
    return ew.simulate(seasons="flu", step="day", samples=44, mixing="gravity", invasion=True)


def fit_of(run, cases, **options):
    cases = ew.read(cases, kind="incidence", population=run.places)
    return ew.reconstruct(cases, places=run.places, generation_time=4, **options)


def latest(fit):
    return fit.reproduction([0.5]).groupby("node")["value"].apply(lambda x: x.iloc[-1])


def test_a_first_case_is_no_sign_of_a_high_rt(run):
    errors = np.log(latest(fit_of(run, run.to_frame())) / run.reproduction.iloc[-1])
    assert errors.count() > 15
    assert errors.abs().max() < 0.4


def test_one_case_on_the_first_day_and_none_since_is_no_halt_in_reporting(run):
    cases = run.to_frame().assign(r39=np.arange(44) == 0).astype(float)
    assert not any("reporting may have stopped" in note for note in fit_of(run, cases).notes)


def test_a_nowcast_does_not_reach_regions_that_have_reported_nothing(run):
    cases = run.to_frame().rename_axis(index="time", columns="region")
    half = np.random.default_rng(0).binomial(cases.to_numpy(int), 0.5)
    first = pd.DataFrame(half, cases.index, cases.columns)
    editions = [
        table.stack()
        .reset_index(name="value")
        .assign(as_of=lambda x, k=k: x["time"] + pd.Timedelta(days=k))
        for k, table in enumerate([first, cases[:-1]])
    ]
    so_far = pd.concat([cases[:-1], first[-1:]])
    late, plain = fit_of(run, so_far, revisions=pd.concat(editions)), fit_of(run, cases)
    none = ~so_far.any()
    assert latest(late)[none].isna().all()
    assert late.arrival(7)[none].sum() == pytest.approx(plain.arrival(7)[none].sum(), rel=0.25)

"""The files of the demo, and each of its answers beside the truth in plain words."""

from pathlib import Path

from epiweave._errors import counted
from epiweave.evaluation import Demo, Trial
from epiweave.output._results import write_fit, write_situation
from epiweave.output.tables import write_csv, write_simulation
from epiweave.output.views import (
    HIGH,
    LOW,
    MEDIAN,
    Facts,
    Situation,
    interval,
    number,
    percent,
    roughly,
    total_nowcast,
    when,
)


def write_demo(demo: Demo, folder: Path, *, report: bool) -> Facts:
    """Write the simulated data, the fit, the forecast and the plan."""
    write_simulation(demo.truth, folder)
    # The user's own data may well be called cases.csv.
    (folder / "cases.csv").rename(folder / "true-cases.csv")
    (folder / "places.csv").rename(folder / "demo-places.csv")
    reported = demo.seen.to_frame().astype(int).rename_axis("date").reset_index()
    write_csv(reported, folder / "demo-cases.csv")
    write_csv(demo.revisions, folder / "demo-revisions.csv")
    write_csv(demo.plan.to_frame(), folder / "plan.csv")
    situation = Situation.of(demo.fit, demo.seen, demo.forecast)
    write_situation(situation, folder, report=False)
    facts = {
        "Data": _data(demo),
        "Nowcast": _nowcast(demo),
        "Rt": _growth(demo),
        "Routes": _routes(demo),
        "Arrivals": _arrivals(demo, situation),
        "Forecast": _forecast(demo, situation),
        "Plan": _plan(demo),
    }
    if report:
        from epiweave.output.pages import write_demo_report

        write_demo_report(demo, situation, facts, folder)
    return list(facts.items())


def write_paper_demo(trial: Trial, folder: Path, *, report: bool) -> Facts:
    """Write the fit to an outbreak in the paper's setting."""
    errors = trial.errors
    data = (
        f"Simulated, not real: one noiseless outbreak on a hidden network. The fit saw the first "
        f"{len(trial.seen.outbreaks[-1].times):,} samples."
    )
    comparison = (
        f"{errors['link_error']:.1%} of the links are wrong. The relative error is "
        f"{errors['beta_error']:.1g} for the infection rate, {errors['delta_error']:.1g} for the "
        f"curing rate and {errors['prediction_error']:.1g} for the next {len(trial.future):,} "
        "samples."
    )
    preface = [("Data", data), ("Against the truth", comparison)]
    return write_fit(
        trial.fit, trial.seen, folder, report=report, preface=preface, truth=trial.future
    )


def _data(demo: Demo) -> str:
    days, regions = demo.seen.outbreaks[0].values.shape
    return (
        f"Simulated, not real: the first {days} days of a new flu in {regions} regions, reported "
        "late. epiweave saw the reports, the map, the populations and the timing of an infection."
    )


def _nowcast(demo: Demo) -> str:
    reported, bands = total_nowcast(demo.fit, demo.seen, 1, 7)
    low, median, high = bands[:, 0]
    return (
        f"{number(reported[0])} cases are reported for the last week, and about {roughly(median)}"
        f"{interval(low, high)} expected; there were "
        f"{number(demo.truth.outbreaks[0].values[-7:].sum())}."
    )


def _growth(demo: Demo) -> str:
    error, coverage = demo.reproduction_scores()
    return (
        f"On a region's days with 5 cases or more it was off by {error:.2f} on average, and its "
        f"90% intervals held {coverage:.0%} of the truths."
    )


def _routes(demo: Demo) -> str:
    sources = demo.main_sources()
    found, by_map = (int((sources[name] == sources["true"]).sum()) for name in ("found", "map"))
    return (
        f"The main source is right for {found} of the {counted(len(sources), 'region')} reached; "
        f"the nearest region with earlier cases would be right for {by_map}."
    )


def _arrivals(demo: Demo, situation: Situation) -> str:
    arrivals = situation.arrivals
    awaited = arrivals.awaited
    came = demo.future[: len(arrivals.ahead), awaited].sum(axis=0) > 0
    half = len(awaited) // 2
    return (
        f"Of {counted(len(awaited), 'region')} without a reported case, "
        f"{arrivals.risk[awaited].sum():.1f} were expected to have one within a week, and "
        f"{came.sum()} did: {came[:half].sum()} of the {half} most at risk, and "
        f"{came[half:].sum()} of the other {len(awaited) - half}."
    )


def _forecast(demo: Demo, situation: Situation) -> str:
    total = situation.total
    low, median, high = total.ending()[[LOW, MEDIAN, HIGH]]
    came = demo.future[: len(total.times)][-total.cycle :].sum(axis=1).mean()
    return (
        f"About {roughly(median)} cases a day{interval(low, high)} in the week to "
        f"{when(total.times)}; {number(came)} came."
    )


def _plan(demo: Demo) -> str:
    (soon, first), (_, whole) = demo.averted.map(percent).items()
    return (
        f"{number(demo.plan.doses.sum())} doses avert {first['plan']} of the next {soon} days' "
        f"cases, against {first['pro rata']} pro rata and {first['by current cases']} by current "
        f"cases. Planning does not always matter: over the whole wave they avert {whole['plan']}, "
        f"against {whole['pro rata']} pro rata."
    )

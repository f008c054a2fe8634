"""The files of the demo, and each of its answers beside the truth in plain words."""

from pathlib import Path

import numpy as np

from epiweave._errors import counted
from epiweave.evaluation import Demo, Trial
from epiweave.output._case_results import reproduction_numbers
from epiweave.output._exports import write_csv
from epiweave.output._outlook import HIGH, LOW, MEDIAN, Outlook, forecast_outlook, total_outlook
from epiweave.output._results import write_fit
from epiweave.output._simulation import write_simulation
from epiweave.output._summaries import Facts
from epiweave.output._text import number, percent, roughly, when


def write_demo(demo: Demo, folder: Path, *, report: bool) -> Facts:
    """Write the simulated data, the fit, the forecast and the plan."""
    write_simulation(demo.truth, folder)
    for name in ("cases.csv", "places.csv"):  # which a user's own data may well be called
        (folder / name).rename(folder / f"demo-{name}")
    of_fit = dict(write_fit(demo.fit, demo.seen, folder, report=False))
    write_csv(demo.forecast.to_frame(), folder / "forecast.csv")
    write_csv(demo.plan.to_frame(), folder / "plan.csv")
    regions = forecast_outlook(demo.forecast)
    total = total_outlook(demo.forecast, regions)
    facts = {
        "Data": _data(demo),
        "Network": _network(demo),
        "Verdict": of_fit["Verdict"],
        "Growth": _growth(demo),
        "Forecast": _forecast(demo, regions, total),
        "Plan": _plan(demo),
    }
    if report:
        from epiweave.output._demo_report import write_demo_report

        write_demo_report(demo, regions, total, facts, folder)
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
    weeks, regions = demo.seen.outbreaks[0].values.shape
    return (
        f"Simulated, not real: {weeks} weeks of flu in {regions} regions on a hidden network, with "
        f"about {demo.truth.reporting.mean():.0%} of the cases reported. epiweave saw the weekly "
        "counts, the populations, the map and the generation time."
    )


def _network(demo: Demo) -> str:
    found, missed, false = (len(ends) for ends in demo.pairs().values())
    return (
        f"It found {found} of the {found + missed} true links, and chose "
        f"{counted(false, 'false one') if false else 'no false one'}. The map helps: most true "
        "links join near regions, and the few far ones are the hardest to find."
    )


def _growth(demo: Demo) -> str:
    error, coverage = demo.reproduction_scores()
    low, median, _ = reproduction_numbers(demo.fit).latest
    return (
        f"The reproduction number is now {np.nanmedian(median):.2f} in the median region, and "
        f"clearly above 1 in {(low > 1).sum()} of {len(low)}. Over the weeks with 5 cases or more "
        f"it was off by {error:.2f} on average, and its 90% intervals held {coverage:.0%} "
        "of the truths."
    )


def _forecast(demo: Demo, regions: Outlook, total: Outlook) -> str:
    came = demo.future[: len(regions.times)]
    held = (regions.bands[LOW] <= came) & (came <= regions.bands[HIGH])
    low, median, high = (roughly(value) for value in total.bands[[LOW, MEDIAN, HIGH], -1, 0])
    return (
        f"From {number(total.latest[0])} cases a week to about {median} (90% interval {low} to "
        f"{high}) at {when(total.times)}; {number(came[-1].sum())} came. The regions' 90% "
        f"intervals held {held.mean():.0%} of what came."
    )


def _plan(demo: Demo) -> str:
    plan, averted = demo.plan, {name: percent(share) for name, share in demo.averted.items()}
    return (
        f"{number(plan.doses.sum())} doses go to {(plan.protected > 0).sum()} of "
        f"{len(plan.protected)} regions. In one run of the hidden simulation they avert "
        f"{averted['plan']} of the cases of the next {len(plan.times)} weeks, against "
        f"{averted['pro rata']} pro rata and {averted['by current cases']} by current cases."
    )

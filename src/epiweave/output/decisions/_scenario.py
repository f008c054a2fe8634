"""The files and the report of `epiweave what-if`."""

from pathlib import Path

import numpy as np

from epiweave.analysis import Scenario
from epiweave.inference import Reconstruction
from epiweave.output._exports import write_csv, write_json
from epiweave.output._summaries import Facts
from epiweave.output._text import Lead, Table, fit_names, some_of, when
from epiweave.output.decisions import _parts
from epiweave.output.decisions._parts import roughly


def write_scenario(
    scenario: Scenario, fit: Reconstruction, source: str, folder: Path, *, report: bool
) -> Facts:
    """Write what-if.csv, averted.csv and summary.json. Returns the answer in plain words."""
    levels = _parts.levels(scenario._is_certain)
    write_csv(scenario.to_frame(levels), folder / "what-if.csv")
    write_csv(scenario.by_region(levels), folder / "averted.csv")
    total, change = scenario.total(_parts.INTERVAL), _change(scenario, fit)
    summary = {
        "change": change,
        "unit": scenario.unit,
        "total": {
            column: dict(zip(("low", "median", "high"), total[column], strict=True))
            for column in ("without", "with", "averted")
        },
        "expected_averted": scenario.averted.sum(),
        "notes": [*scenario.caveats, *scenario.assumptions],
    }
    write_json(summary | _parts.model_summary(fit, source, scenario.times), folder / "summary.json")
    lead = Lead(
        change, _effect(scenario, fit), " ".join(scenario.caveats), ("Change", "Effect", "Trust")
    )
    if report:
        _write_report(scenario, fit, lead, source, folder)
    return _parts.facts(lead, scenario.assumptions)


def _change(scenario: Scenario, fit: Reconstruction) -> str:
    names, change, parts = fit_names(fit), scenario._change, []
    for what, factors in (("received", change.susceptibility), ("caused", change.infectivity)):
        each = np.broadcast_to(factors, len(names))
        changed = [f"{each[k]:.3g} in {names[k]}" for k in np.flatnonzero(each != 1)]
        if changed:
            where = some_of(changed) if np.ptp(each) else f"{each[0]:.3g} everywhere"
            parts.append(f"the infections {what} are scaled by {where}")
    if change.cut is not None and change.cut.nnz:
        pairs = zip(*change.cut.nonzero(), strict=True)
        links = [f"{names[i]} – {names[j]}" for i, j in pairs if i < j]
        parts.append(f"there is no link {some_of(links)}")
    since = when(scenario.times[: change.delay + 1])
    return f"From {since}, {'; '.join(parts) or 'nothing changes'}."


def _effect(scenario: Scenario, fit: Reconstruction) -> str:
    total, names = scenario.total(_parts.INTERVAL), fit_names(fit)
    sign = -1 if total["averted"][1] < 0 else 1
    low, median, high = np.sort(sign * total["averted"].to_numpy())
    by_region = sign * scenario.averted.to_numpy()
    most = [names[k] for k in np.argsort(-by_region, kind="stable")[:3] if by_region[k] > 0]
    return (
        f"In the model it {'averts' if sign > 0 else 'adds'} {roughly(median)} {scenario.unit}"
        f"{_parts.interval(low, high)} in {_parts.period(scenario.times)}, where there would be "
        f"{roughly(total['without'][1])}"
        f"{_parts.interval(total['without'][0], total['without'][2])} without it."
    ) + (f" The effect is largest in {some_of(most)}." if most else "")


def _write_report(
    scenario: Scenario, fit: Reconstruction, lead: Lead, source: str, folder: Path
) -> None:
    from epiweave.output._page import Section, write_page
    from epiweave.output._region_map import Layer, RegionMap
    from epiweave.output.decisions._drawings import course_picture

    names, regions = fit_names(fit), scenario.by_region(_parts.INTERVAL)
    without, changed, averted = (
        regions[column].to_numpy().reshape(len(names), -1)
        for column in ("without", "with", "averted")
    )
    before, gain = without[:, 1], averted[:, 1]
    relative = np.divide(-gain, before, out=np.full(len(names), np.nan), where=before > 0)
    layers = [Layer("Change", relative, "change"), Layer(f"Averted, in {scenario.unit}", gain)]
    largest = np.argsort(-np.abs(gain), kind="stable")[: _parts.LISTED_REGIONS]
    table = Table(
        f"Median {scenario.unit} in {len(largest):,} of {len(names):,} regions, by the effect",
        ["region", "without", "with", "averted", "90% interval"],
        [
            [
                *(names[k], roughly(before[k]), roughly(changed[k, 1]), roughly(gain[k])),
                f"{roughly(averted[k, 0])} to {roughly(averted[k, 2])}",
            ]
            for k in largest
        ],
    )
    sections = [
        Section(title="Over time", pictures=[course_picture(scenario, "the change")]),
        Section(
            title="By region",
            regions=RegionMap(names=names, places=fit._context.places, layers=layers),
            tables=[table],
        ),
        Section(title="Assumptions", paragraphs=scenario.assumptions, facts=_parts.verdict(fit)),
    ]
    write_page(folder, "What if", source, lead, sections, banner=_parts.banner(fit))

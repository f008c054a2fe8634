"""The report and the picture of a fit to new cases: the week's situation."""

from functools import partial
from pathlib import Path

import pandas as pd

from epiweave._errors import counted
from epiweave.inference import diagnostics_of
from epiweave.output.pages._fit import Tables, evidence_section, network_parts, write_overview
from epiweave.output.pages._page import (
    NOT_PROOF,
    Picture,
    Section,
    input_section,
    total_picture,
    write_page,
)
from epiweave.output.plots import add_legend, data_url, draw_fan, draw_nowcast, draw_reproduction
from epiweave.output.views import (
    Situation,
    Table,
    arrival_sentences,
    chance,
    fit_facts,
    fit_map,
    number,
    open_steps,
    percent,
    when,
    with_spread,
)

_LISTED = 10
_RECENT_CYCLES = 4


def write_situation_report(situation: Situation, tables: Tables, folder: Path) -> None:
    """Write report.html and overview.png."""
    fit, observations = situation.fit, situation.observations
    regions = with_spread(fit_map(fit, situation.regions), fit, situation.arrivals)
    write_overview(
        lambda ax: add_legend(draw_fan(ax, situation.total, 0)),
        fit,
        regions,
        folder,
    )
    how = (
        "Rt says how a region grew lately. The dashed line, with 50% and 90% intervals, says what "
        "is likely to come, so the two can differ near a turn."
    )
    if steps := open_steps(fit):
        how += f" The values of the last {counted(steps, 'step')} are the nowcast's medians."
    several = len(fit.nodes) > 1
    sections = [
        *_attention_section(situation),
        _growth_section(situation),
        Section(title="Each region", paragraphs=[how], regions=regions),
        *([_spread_section(situation, tables, pictured=not regions.is_drawn)] if several else []),
        *(_arrival_section(situation) if several else []),
        Section(title="Assumptions and repairs", paragraphs=situation.notes),
        input_section(observations),
        evidence_section(fit),
    ]
    title = f"The situation at {when(situation.total.past_times)}"
    write_page(folder, title, observations.source, situation.lead(), sections)


def _attention_section(situation: Situation) -> list[Section]:
    listed = situation.attention()
    if not listed:
        return []
    part = (
        f"The first {_LISTED} of {len(listed):,}; the table of regions has every region's figures."
    )
    paragraphs = [part] if len(listed) > _LISTED else []
    title = "Regions that need attention"
    return [Section(title=title, paragraphs=paragraphs, facts=listed[:_LISTED])]


def _growth_section(situation: Situation) -> Section:
    fit, total = situation.fit, situation.total
    dated = "infection" if "delay_days" in diagnostics_of(fit).details else "report"
    caption = f"Rt, the cases that one case leads to, by date of {dated}. Above 1, cases grow."
    draw = partial(draw_reproduction, fit=fit)
    pictures = [total_picture(total), Picture(data_url(partial(draw, last=total.recent)), caption)]
    if open_steps(fit):
        url = data_url(lambda ax: draw_nowcast(ax, fit, situation.observations))
        pictures.insert(0, Picture(url, "The nowcast: the values once all reports are in."))
    if len(total.past) > 1.5 * total.recent:
        pictures.append(Picture(data_url(draw), "Rt from the start."))
    return Section(title="All regions together", pictures=pictures)


def _spread_section(situation: Situation, written: Tables, *, pictured: bool) -> Section:
    fit, times = situation.fit, situation.reproduction.times
    facts = fit_facts(fit)
    if not fit.imported.isna().all():
        least, middle, most = (percent(share) for share in fit.imported.quantile([0, 0.5, 1]))
        text = f"{middle} of the cases of the median region, and {least} to {most} by region."
        facts.append(("Imported", text))
    assert written.spread is not None
    routes = {f"of the {len(written.spread):,} in spread{written.suffix}": written.spread}
    if len(times) > 2 * (recent := _RECENT_CYCLES * situation.regions.cycle):
        routes = {f"since {when(times[[-recent]])}": fit.spread(times[-recent]), **routes}
    pictures, links = network_parts(fit, written, pictured=pictured)
    tables = [_route_table(situation, table, which) for which, table in routes.items()]
    return Section(
        title="Who infected whom",
        paragraphs=[NOT_PROOF],
        facts=facts,
        pictures=pictures,
        tables=[*tables, *links],
    )


def _route_table(situation: Situation, routes: pd.DataFrame, which: str) -> Table:
    names = dict(zip(situation.fit.nodes, situation.regions.names, strict=True))
    rows = [
        [names[source], names[target], number(cases), f"{number(low)} to {number(high)}"]
        for source, target, cases, low, high in routes.head(_LISTED).itertuples(index=False)
    ]
    return Table(f"The largest routes {which}", ["from", "to", "cases", "90% interval"], rows, 2)


def _arrival_section(situation: Situation) -> list[Section]:
    arrivals, names = situation.arrivals, situation.regions.names
    if not len(awaited := arrivals.awaited):
        return []
    sentences = arrival_sentences(situation.fit, arrivals)
    risks = [[names[i], chance(arrivals.risk[i])] for i in awaited[:_LISTED]]
    latest = [[names[i], sentences[i]] for i in arrivals.later[:_LISTED]]
    expected = (
        f"Of {counted(len(awaited), 'region')} without a case so far, "
        f"{number(round(arrivals.risk[awaited].sum(), 1))} are expected to report one by "
        f"{when(arrivals.ahead)}."
    )
    tables = [
        Table("The most at risk", ["region", "risk of a first case"], risks),
        Table("The latest to be reached", ["region", "when, and from where"], latest, 2),
    ]
    return [Section(title="Where it arrives next", paragraphs=[expected], tables=tables)]

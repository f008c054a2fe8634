"""A plan and a forecast make a submission, which is checked before anyone gets it."""

import functools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from epiweave._errors import InputError, counted, listing
from epiweave.forecasting import Forecast, forecast
from epiweave.hubs._check import OUTPUT_COLUMNS, breaches
from epiweave.hubs._dates import day_text
from epiweave.hubs._plan import Request, SubmissionPlan, plan_submission, require_compatible
from epiweave.hubs._table import target_rows


@dataclass(frozen=True, eq=False)
class Submission:
    """A table that keeps to a hub's rules, and the round that it is for."""

    table: pd.DataFrame
    round_id: str
    types: Mapping[str, str]

    def as_text(self) -> pd.DataFrame:
        """Return the cells as the hub reads them: NA spelt out, whole numbers without a point."""
        cells = self.table.astype(object).where(self.table.notna(), "NA")
        return cells.map(lambda c: c if isinstance(c, str) else str(c).removesuffix(".0"))

    def write_parquet(self, path: Path) -> None:
        """Write the table with the hub's type for each column."""
        import pyarrow as pa
        from pyarrow import parquet

        columns, cells = {}, self.as_text()
        for name in cells.columns:
            text = pa.array(cells[name].tolist(), mask=self.table[name].isna().to_numpy())
            try:
                columns[name] = text.cast(self.types[name])
            except pa.ArrowInvalid as error:
                raise InputError(f"The hub's type for {name} does not fit: {error}.") from error
        parquet.write_table(pa.table(columns), path)

    def __str__(self) -> str:
        table = self.table
        return (
            f"Round {self.round_id}, {counted(table['location'].nunique(), 'location')}, "
            f"{counted(len(table), 'row')} of {listing(table['output_type'].unique())}."
        )


def submit(plans: Sequence[SubmissionPlan], made: Forecast) -> Submission:
    """Fill in the plans of one round. `made` is the first one's forecast; others are made here."""

    @functools.cache
    def reaching(plan: SubmissionPlan, steps: int) -> Forecast:
        if plan is plans[0] and steps <= len(made.times):
            return made
        return forecast(plan.observations, steps, **plan.keywords)

    rules = plans[0].rules
    tables: list[pd.DataFrame] = []
    for plan in plans:
        for part in plan.parts:
            first_sample = 1 + sum(len(t) for t in tables if t["output_type"].iloc[0] == "sample")
            steps = max(*part.steps.values(), 1) if part.target.is_peak else plan.horizon
            tables += target_rows(reaching(plan, steps), part, first_sample)
    if len(tables) > 1:  # or the numbers of samples would become decimals beside quantiles
        tables = [table.astype({"output_type_id": object}) for table in tables]
    table = pd.concat(tables, ignore_index=True)
    table = table.reindex(columns=rules.columns + OUTPUT_COLUMNS)
    if "horizon" in table and table["horizon"].isna().any():
        table["horizon"] = table["horizon"].astype("Int64")
    if found := list(breaches(table, rules)):
        raise InputError(f"The submission would break the hub's rules: {'; '.join(found[:3])}.")
    name = rules.name or day_text(plans[0].date)
    if not re.fullmatch(r"[\w-]+", name, re.ASCII):
        raise InputError(f"The hub's round {name!r} cannot be part of a file name.")
    return Submission(table, name, rules.types)


def hubverse_table(
    made: Forecast, target: str, *, total: str, hub: Any, offset: int | None, round_date: Any
) -> pd.DataFrame:
    """Return the submission of a forecast that is already made. See `Forecast.to_hubverse`."""
    request = Request(
        hub=hub,
        targets=[target],
        round_date=round_date,
        offset=offset,
        horizon=len(made.times),
        total=total,
    )
    plan = plan_submission(made.observations, request)
    if plan.observations.step != made.observations.step:
        weeks = plan.observations.origin.options.weeks
        raise InputError(
            f"{target!r} is by the week, and this forecast by the day. Forecast from "
            f"read(data, resample='week', weeks={weeks!r})."
        )
    if plan.observations is not made.observations:
        raise InputError(
            f"The forecast has seen data from after the deadline of the round {round_date}. "
            "Forecast from the data up to then."
        )
    if (steps := max(max(part.steps.values()) for part in plan.parts)) > len(made.times):
        raise InputError(f"{target!r} looks {steps} weeks ahead. Forecast with that horizon.")
    require_compatible([plan])
    return submit([plan], made).table

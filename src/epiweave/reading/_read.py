"""The way in for data: every source passes through the same few stages."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from epiweave._errors import InputError
from epiweave.data import Notes, Observations, Options, parse_step, reading
from epiweave.reading._arrays import from_array, from_clean_frame
from epiweave.reading._combine import combined, joined
from epiweave.reading.cells import as_pandas, is_file, is_npy, name_of, names_column, open_npy
from epiweave.reading.values import (
    add_findings,
    looks_cumulative,
    refuse_rates,
    repair,
    require_size,
    set_mean_aside,
    set_totals_aside,
    with_unit,
)

_KINDS: dict[str | None, Literal["incidence", "prevalence"]] = {
    "incidence": "incidence",
    "cumulative": "incidence",
    "prevalence": "prevalence",
}
_FORMATS_OF_OPTIONS = {
    "sheet": ("spreadsheet", "JSON"),
    "encoding": ("text", "JSON"),
    "separator": ("text",),
}


def read(
    source: Any,
    *,
    population: Any = None,
    population_column: str | None = None,
    time: str | None = None,
    node: str | None = None,
    value: str | None = None,
    outbreak: str | None = None,
    where: Mapping[str, object] | None = None,
    columns: Sequence[Hashable] | str | None = None,
    drop_columns: Sequence[Hashable] | str | None = None,
    sum_over: Sequence[Hashable] | str | None = None,
    imported: str | None = None,
    count_rows: bool = False,
    kind: str | None = None,
    unit: str | None = None,
    omits_zeros: bool = False,
    blanks: str | None = None,
    join: bool = False,
    step: str | None = None,
    resample: str | None = None,
    season_length: float | None = None,
    date_format: str | None = None,
    weeks: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
) -> Observations:
    """Read infection levels per region over time.

    The format, the layout and the role of each column are told from the content. Every guess and
    repair is recorded in the result's `notes`. The keywords settle what the content leaves open.

    Parameters
    ----------
    source : path, address, frame, array of shape (times, nodes), Observations, or a list of them
        Delimited text (also compressed), JSON, a spreadsheet, Parquet or npy; or a frame of
        pandas, Polars or Arrow. A table may be long, have a column a region, or a row a region.
        A list is several outbreaks on the same regions.
    population : number, mapping, Series, array, DataFrame or path, optional
        People in each region. With it, the values are counts unless `unit` says otherwise.
    population_column : str, optional
        The column of a population table that holds the people.
    time, node, value, outbreak : str, optional
        Columns, by name or by position from 1. `time` and `node` may join several with commas,
        as in "year,week" or "state,county".
    where : mapping, optional
        Keep the rows with this value, or one of a list, in each column. A column name that ends
        in "!" drops them instead. For a column of versions, "latest" keeps the newest.
    columns, drop_columns : str or list, optional
        The columns of a wide table to keep as regions; and columns of any table to leave out.
    sum_over : str or list, optional
        Columns of strata, such as age and sex, whose counts are added up.
    imported : str, optional
        The column that counts or marks the cases infected outside the data, for `reconstruct`.
    count_rows : bool
        Each row is one case. They are counted by day, or by `step`. With `value`, that column is
        added up.
    kind : {"incidence", "prevalence", "cumulative"}, optional
        Cumulative values become incidence, by differences.
    unit : {"count", "fraction", "percent", "per100k", "rate"}, optional
        "rate" is any other rate, or a concentration. Its total is a mean.
    omits_zeros : bool
        The source leaves out rows without cases, so an absent row is zero and not missing.
    blanks : {"missing", "zero"}, optional
        What an empty cell, or a dash, means.
    join : bool
        A list of sources is one table in parts, such as a file a region or a file a year.
    step : str, optional
        The time between samples, such as "day", "week" or "2 weeks".
    resample : str, optional
        Add new cases up to whole periods, such as "week" or "month".
    season_length : float, optional
        Samples in a year, for data without dates.
    date_format : str, optional
        As for `datetime.strptime`, such as "%d/%m/%Y".
    weeks : {"iso", "mmwr"}, optional
        How weeks are numbered. A week is dated by its last day.
    encoding, separator, decimal : str, optional
        Of a text file, such as "cp1250", ";" and ",".
    sheet : str or int, optional
        Of a spreadsheet, by name or by position from 1; or the key above the rows in JSON.

    Returns
    -------
    Observations
        A time x node array for each outbreak, in the source's units, with NaN where a value is
        missing. `to_frame` gives it with its labels and dates.

    Raises
    ------
    InputError
        If the source is unusable or ambiguous. The message names the place and the remedy.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({
    ...     "week": ["2020-W53", "2020-W53", "2021-W01", "2021-W01"],
    ...     "region": ["01", "NA", "01", "NA"],
    ...     "cases": ["12", "<5", "20", "7"],
    ... })
    >>> read(table).to_frame()  # doctest: +NORMALIZE_WHITESPACE
    node          01   NA
    time
    2021-01-03  12.0  NaN
    2021-01-10  20.0  7.0
    """
    keywords = dict(locals())
    return read_as(keywords.pop("source"), keywords.pop("population"), Options(**keywords))


def read_as(source: Any, population: Any, options: Options) -> Observations:
    """Do the work of `read`, with its keywords gathered."""
    sources = _as_list(source)
    parts = [_gridded(one, options) for one in sources]
    observations = joined(parts, options) if options.join else combined(parts)
    notes = Notes(observations.notes)
    _require_honoured(options, parts, population)
    raw = not any(isinstance(one, Observations) for one in sources)
    labelled = raw and all(part.origin.layout for part in parts)  # arrays have no layout
    if labelled and not (options.count_rows and options.value is None):  # a case is in no total
        observations = set_totals_aside(observations, notes)
    kind = "incidence" if options.count_rows else _KINDS.get(options.kind, observations.kind)
    observations = replace(observations, kind=kind)
    with reading(observations.source):
        if options.resample:
            _require_new_cases(observations, options)
        per_node = population is not None or observations.population is not None
        observations, ranges = repair(observations, options, notes, per_node=per_node)
        shortest = min(len(run.times) for run in observations.outbreaks)
        if options.resample:
            require_size(shortest, len(observations.nodes), "Choose a shorter --resample.")
        elif options.kind == "cumulative":
            require_size(shortest, len(observations.nodes), "The first total shows no rise.")
    if imported := observations.origin.imported:
        imported = repair(imported, options, Notes())[0]
        observations = replace(observations, origin=replace(observations.origin, imported=imported))
    if population is not None:
        from epiweave.reading.side_files import with_population

        observations = with_population(observations, population, options.population_column, notes)
    season = options.season_length or observations.season_length or observations.step.per_year
    with reading(observations.source):
        observations = with_unit(
            replace(observations, season_length=season), ranges.high, options, notes
        )
    if labelled:
        observations = set_mean_aside(observations, notes)
        add_findings(observations, ranges.complete, notes)
    return replace(observations, notes=tuple(dict.fromkeys(notes)))


def _require_new_cases(observations: Observations, options: Options) -> None:
    """Refuse to resample what does not add up over time."""
    unit, remedy = options.unit or observations.unit, "Leave --resample out"
    refuse_rates(observations.origin.rates, observations.outbreaks[-1].values, unit, remedy)
    if observations.kind == "prevalence":
        raise InputError(f"The number infected does not add up over time. {remedy}.")
    if looks_cumulative(observations):
        raise InputError(
            "The values look cumulative. Before they are added up, give --kind cumulative or "
            "--kind incidence."
        )


def as_observations(data: Any, population: Any = None, imported: Any = None) -> Observations:
    """Return whatever the public functions take as `data` as Observations.

    If `imported` names a column of the data, they carry it for `read_imported`.
    """
    if isinstance(data, Observations):
        return data if population is None else read(data, population=population)
    return read(data, population=population, imported=imported if names_column(imported) else None)


def _as_list(source: Any) -> Sequence[Any]:
    """Tell several outbreaks from one matrix that is written as a list of rows."""
    if isinstance(source, np.ndarray) and source.ndim == 3:
        source = list(source)
    if not isinstance(source, list | tuple):
        return [source]
    if not source:
        raise InputError("The list of data is empty. Give at least one outbreak.")
    first = source[0]
    if isinstance(first, list | tuple):
        is_row = not (first and isinstance(first[0], list | tuple | np.ndarray))
    else:
        is_row = isinstance(first, int | float | np.number) or getattr(first, "ndim", 2) == 1
    return [source] if is_row and not isinstance(first, pd.Series) else source


def _gridded(source: Any, options: Options) -> Observations:
    """Take one source as far as a regular grid."""
    if isinstance(source, Observations):
        if options.names_columns or options.blanks == "zero":
            raise InputError(
                "These observations are read already: they have no columns or cells to name."
            )
        undated = not isinstance(source.outbreaks[0].times, pd.DatetimeIndex)
        return (
            replace(source, step=parse_step(options.step)) if options.step and undated else source
        )
    name = name_of(source, "data")
    notes = Notes()
    with reading(name):
        if isinstance(source, pd.Series):
            source = source.to_frame("value" if source.name is None else source.name)
        source = as_pandas(source)
        if is_file(source) and is_npy(source):
            observations = from_array(open_npy(source), options)
        elif is_file(source):
            observations = _parsed(source, options, notes)
        elif isinstance(source, pd.DataFrame):
            clean = from_clean_frame(source, options, notes)
            observations = clean or _parsed(source, options, notes)
        else:
            observations = from_array(source, options)
    return replace(observations, source=name, notes=tuple(notes))


def _parsed(source: Any, options: Options, notes: Notes) -> Observations:
    # Arrays and clean frames do without the parsers, which take a while to load.
    from epiweave.reading._tables import from_table
    from epiweave.reading.cells import open_file, open_table

    found = (open_file if is_file(source) else open_table)(source, options, notes)
    if isinstance(found, np.ndarray):
        return from_array(found, options)
    return from_table(found, options, notes)


def _require_honoured(options: Options, parts: list[Observations], population: Any) -> None:
    """Refuse an option that applies to none of the sources."""
    formats = [part.origin.format.partition(", sheet")[0] for part in parts]
    for name, uses in _FORMATS_OF_OPTIONS.items():
        if getattr(options, name) is not None and not any(u in f for u in uses for f in formats):
            raise InputError(
                f"--{name} is for {' or '.join(uses)}, but this is {formats[0] or 'neither'}. "
                "Leave it out."
            )
    if options.population_column is not None and population is None:
        raise InputError("--population-column is a column of --population. Give that file too.")

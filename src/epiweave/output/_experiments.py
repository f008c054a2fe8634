"""Running the paper's experiments to files, keeping each finished case until the end."""

import shutil
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

import pandas as pd

from epiweave._files import staged
from epiweave._progress import progress
from epiweave.evaluation import Study
from epiweave.output.plots import FIGURES, save_png
from epiweave.output.tables import write_csv


def write_experiments(
    experiments: Mapping[str, Mapping[str, Study]], out: Path
) -> Iterator[tuple[str, str]]:
    """Write each experiment's figure and tables, and yield its name and what it found."""
    finished = out / "finished-cases"
    for name, studies in experiments.items():
        tables = {table: _run(study, finished / table) for table, study in studies.items()}
        figure, finding = FIGURES[name](*tables.values())
        with staged(out) as folder:
            save_png(figure, folder / f"{name}.png")
            for table, rows in tables.items():
                write_csv(rows, folder / f"{table}.csv")
        yield name, finding
    for studies in experiments.values():
        for table in studies:
            shutil.rmtree(finished / table)
    with suppress(OSError):
        finished.rmdir()  # stays while it holds cases of other experiments


def _run(study: Study, folder: Path) -> pd.DataFrame:
    tables = []
    with progress(folder.name, len(study.cases)) as advance:
        for case in study.cases:
            file = folder / ("_".join(map(str, case.values())) + ".csv")
            if not file.exists():
                with staged(folder) as scratch:
                    write_csv(study.rows(case), scratch / file.name)
            tables.append(pd.read_csv(file))
            advance(1)
    return pd.concat(tables, ignore_index=True)

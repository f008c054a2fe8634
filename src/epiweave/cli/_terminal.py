"""Results on standard output; progress, notices and errors on standard error."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.progress import Progress
from rich.table import Table as Grid

from epiweave._errors import Caveat, EpiweaveWarning, counted
from epiweave._files import staged
from epiweave._progress import Advance

if TYPE_CHECKING:
    from epiweave.output import Table


def _console(*, stderr: bool = False) -> Console:
    # Without markup and emoji codes, a region called "[red]" stays text.
    console = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    console.soft_wrap = not console.is_terminal
    return console


def say(text: str, *, style: str | None = None, stderr: bool = False) -> None:
    from epiweave.output import printable

    _console(stderr=stderr).print(printable(text), style=style)


def error(text: str) -> None:
    say(f"Error: {text}", style="red", stderr=True)


class _Notice(EpiweaveWarning):
    """A note that no report will hold."""


@contextmanager
def warnings_last() -> Iterator[None]:
    """Hold warnings back until the answer has been given, and show each once."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", EpiweaveWarning)
        try:
            yield
        finally:
            notices = {str(one.message): one.category is _Notice for one in caught}
            for text, is_notice in notices.items():
                kind, style = ("Note", "dim") if is_notice else ("Warning", "yellow")
                say(f"{kind}: {text}", style=style, stderr=True)


@contextmanager
def noted(about: str | None = None) -> Iterator[list[str]]:
    """Pass on the warnings of a reading that are among its notes, which go in the yielded list.

    With `about`, the notes are of something that the report does not describe, so all are shown.
    """
    notes: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", EpiweaveWarning)
        yield notes
    warned = {str(one.message) for one in caught}
    for note in notes:
        if note in warned or about is not None:
            category = EpiweaveWarning if note in warned else _Notice
            warnings.warn(f"{about or ''}{note}", category, stacklevel=1)


def answer(pairs: Iterable[tuple[str, str]], notes: Iterable[str], *, report: bool) -> None:
    """Show the answer, and warn of the `notes` that change it. The others get one line."""
    distinct = dict.fromkeys(notes)
    caveats = [note for note in distinct if isinstance(note, Caveat)]
    for caveat in caveats:
        warnings.warn(str(caveat), EpiweaveWarning, stacklevel=1)
    routine, where = len(distinct) - len(caveats), "report.html" if report else "summary.json"
    pointer = f"{counted(routine, 'note')} on assumptions and routine repairs in {where}."
    facts([*pairs, *([("Notes", pointer)] if routine else [])])


def facts(pairs: Iterable[tuple[str, str]]) -> None:
    from epiweave.output import printable

    rows = [(heading, printable(text)) for heading, text in pairs]
    console = _console()
    if not console.is_terminal:
        # One line a fact, for grep.
        console.print("\n".join(f"{heading}: {text}" for heading, text in rows))
        return
    grid = Grid.grid(padding=(0, 2))
    grid.add_column(style="bold", no_wrap=True)
    grid.add_column(overflow="fold")
    for row in rows:
        grid.add_row(*row)
    console.print(grid)


def table(content: "Table") -> None:
    grid = Grid(title=content.caption, title_justify="left", box=box.SIMPLE, pad_edge=False)
    for position, heading in enumerate(content.header):
        is_text = position < content.text_columns
        grid.add_column(heading, justify="left" if is_text else "right", overflow="fold")
    for row in content.rows:
        grid.add_row(*row)
    _console().print("", grid, soft_wrap=False)


@contextmanager
def results_in(out: Path, *, related: Sequence[str] = ("report.html",)) -> Iterator[Path]:
    """Stage the results, then list them and any `related` file left from an earlier run."""
    from epiweave.output import some_of

    with staged(out) as folder:
        yield folder
        written = sorted((x.name for x in folder.iterdir()), key=lambda x: (x != "report.html", x))
    say(f"Wrote to {out}: {some_of(written, most=5)}")
    present = {file.name for pattern in related for file in out.glob(pattern)}
    if stale := sorted(present.difference(written)):
        text = f"Left from an earlier run, and not updated: {some_of(stale)}."
        warnings.warn(text, EpiweaveWarning, stacklevel=1)


class ProgressBars:
    """Shows each piece of announced work as a bar, for as long as it lasts."""

    def __init__(self) -> None:
        self._bars = Progress(console=_console(stderr=True), transient=True, redirect_stdout=False)

    @contextmanager
    def __call__(self, description: str, total: int | None) -> Iterator[Advance]:
        task = self._bars.add_task(description, total=total)
        if self._bars.console.is_terminal:
            self._bars.start()
        try:
            yield lambda amount: self._bars.advance(task, amount)
        finally:
            self._bars.remove_task(task)
            if not self._bars.tasks and self._bars.console.is_terminal:
                self._bars.stop()

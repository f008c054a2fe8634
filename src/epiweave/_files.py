"""Writing files whole or not at all."""

import os
import shutil
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from epiweave._errors import OutputError

_PREFIX, _RESULTS = ".epiweave-", "results"
_ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]

_staging: list[tuple[Path, list[Path]]] = []  # each scratch folder in use, and those made for it


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """Yield a scratch folder whose files move into `folder` if the block succeeds.

    Enter it before long work, so that an unwritable folder is found at once.
    """
    created: list[Path] = []
    try:
        created = [path for path in (folder, *folder.parents) if not path.exists()]
        folder.mkdir(parents=True, exist_ok=True)
        with _scratch_in(folder) as scratch, _removed_if_terminated(scratch, created):
            yield scratch / _RESULTS
            _publish(sorted((scratch / _RESULTS).iterdir()), folder)
    except OutputError:
        raise
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror or error
        raise OutputError(
            f"Cannot write to the folder {folder}: {cause}. Earlier results are unchanged. "
            "Choose a folder that is writable and has room."
        ) from error
    finally:
        _remove_empty(created)


def _remove_empty(folders: list[Path]) -> None:
    for path in folders:
        with suppress(OSError):
            path.rmdir()  # succeeds only where nothing was published


@contextmanager
def _scratch_in(folder: Path) -> Iterator[Path]:
    """Make a scratch folder, and remove those of runs that were killed outright.

    A run holds a lock on its scratch folder, which the system frees when the process ends.
    """
    with ExitStack() as stack:
        for old in folder.glob(f"{_PREFIX}*/{_RESULTS}"):
            with _locked(old.parent) as abandoned:
                if abandoned:
                    shutil.rmtree(old.parent, ignore_errors=True)
        scratch = Path(stack.enter_context(TemporaryDirectory(prefix=_PREFIX, dir=folder)))
        stack.enter_context(_locked(scratch))
        (scratch / _RESULTS).mkdir()  # only now, so that no other run finds it unlocked
        yield scratch


@contextmanager
def _locked(folder: Path) -> Iterator[bool]:
    """Yield whether a lock on a folder was had. Some systems have none."""
    with ExitStack() as stack:
        try:
            import fcntl

            descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
            stack.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            held = True
        except (ImportError, OSError):
            held = False
        yield held


@contextmanager
def _removed_if_terminated(scratch: Path, created: list[Path]) -> Iterator[None]:
    """Clean up on a signal that ends the process at once, past every `finally`."""

    def end(number: int, frame: object) -> None:
        for folder, parents in reversed(_staging):
            shutil.rmtree(folder, ignore_errors=True)
            _remove_empty(parents)
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)

    _staging.append((scratch, created))
    try:
        with _handling([n for n in _ENDINGS if signal.getsignal(n) == signal.SIG_DFL], end):
            yield
    finally:
        _staging.remove((scratch, created))


def _publish(files: list[Path], folder: Path) -> None:
    for file in files:
        if (folder / file.name).is_dir():
            raise OutputError(f"Cannot write {folder / file.name}: it is a folder. Move it away.")
        # Some file systems report a full disk only when the data are flushed.
        with file.open("rb+") as stream:
            os.fsync(stream.fileno())
    # An interruption would leave old and new files mixed. Ctrl-C is ignored; the others wait.
    received: list[int] = []
    with _handling([signal.SIGINT, *_ENDINGS], lambda number, _: received.append(number)):
        for file in files:
            file.replace(folder / file.name)
    for number in set(received).intersection(_ENDINGS):
        signal.raise_signal(number)


@contextmanager
def _handling(numbers: Sequence[int], handler: Callable[[int, object], None]) -> Iterator[None]:
    """Handle signals for a while. Only the main thread can."""
    with ExitStack() as stack:
        for number in numbers if threading.current_thread() is threading.main_thread() else ():
            if signal.getsignal(number) is not None:  # None was set outside Python
                stack.callback(signal.signal, number, signal.signal(number, handler))
        yield

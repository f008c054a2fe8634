"""Writing files whole or not at all."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from epiweave._errors import OutputError


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """Yield a scratch folder whose files move into `folder` if the block succeeds.

    Enter it before long work, so that an unwritable folder is found at once.
    """
    created: list[Path] = []
    try:
        created = [path for path in (folder, *folder.parents) if not path.exists()]
        folder.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(prefix=".epiweave-", dir=folder) as scratch:
            yield Path(scratch)
            _publish(sorted(Path(scratch).iterdir()), folder)
    except OutputError:
        raise
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror or error
        raise OutputError(
            f"Cannot write to the folder {folder}: {cause}. Earlier results are unchanged. "
            "Choose a folder that is writable and has room."
        ) from error
    finally:
        for path in created:
            with suppress(OSError):
                path.rmdir()  # succeeds only where nothing was published


def _publish(files: list[Path], folder: Path) -> None:
    for file in files:
        if (folder / file.name).is_dir():
            raise OutputError(f"Cannot write {folder / file.name}: it is a folder. Move it away.")
        # Some file systems report a full disk only when the data are flushed.
        with file.open("rb+") as stream:
            os.fsync(stream.fileno())
    with _uninterrupted():
        for file in files:
            file.replace(folder / file.name)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Ignore Ctrl-C, which would otherwise leave old and new files mixed."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)

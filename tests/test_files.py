import errno
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import epiweave as ew
from epiweave._files import staged


def contents(folder):
    return {file.name: file.read_text() for file in folder.iterdir()}


def write_then(folder, failure=None):
    with staged(folder) as scratch:
        (scratch / "a").write_text("new")
        (scratch / "b").write_text("new")
        if failure:
            raise failure


@pytest.mark.parametrize(
    ("failure", "seen"),
    [
        (OSError(errno.ENOSPC, "No space left on device"), ew.OutputError),
        (KeyboardInterrupt(), KeyboardInterrupt),
    ],
)
def test_a_failure_leaves_earlier_results_and_nothing_else(tmp_path, failure, seen):
    (tmp_path / "a").write_text("old")
    for folder in (tmp_path, tmp_path / "new" / "folder"):
        with pytest.raises(seen):
            write_then(folder, failure)
    assert contents(tmp_path) == {"a": "old"}


def test_ctrl_c_between_two_files_does_not_mix_old_and_new(tmp_path, monkeypatch):
    replace = Path.replace
    monkeypatch.setattr(
        Path, "replace", lambda *paths: (replace(*paths), signal.raise_signal(signal.SIGINT))
    )
    (tmp_path / "b").write_text("old")
    write_then(tmp_path)
    assert contents(tmp_path) == {"a": "new", "b": "new"}


def test_a_folder_in_the_way_stops_before_any_file_is_replaced(tmp_path):
    (tmp_path / "a").write_text("old")
    (tmp_path / "b").mkdir()
    with pytest.raises(ew.OutputError, match="it is a folder"):
        write_then(tmp_path)
    assert (tmp_path / "a").read_text() == "old"


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP", "SIGKILL"])
def test_a_terminated_run_leaves_no_staging_folder(tmp_path, name):
    folder = tmp_path / "new" / "out"
    code = (
        "import pathlib, signal, sys\n"
        "from epiweave._files import staged\n"
        "signal.signal(signal.SIGHUP, signal.SIG_DFL)\n"
        "with staged(pathlib.Path(sys.argv[1])) as scratch:\n"
        "    (scratch / 'half.csv').write_text('1')\n"
        f"    signal.raise_signal(signal.{name})\n"
    )
    assert subprocess.run([sys.executable, "-c", code, folder]).returncode == -getattr(signal, name)
    if name == "SIGKILL":  # which nothing can catch, so the next run cleans up
        assert len(list(folder.iterdir())) == 1
        with staged(folder):
            pass
        assert not list(folder.iterdir())
    else:
        assert not list(tmp_path.iterdir())


def test_a_run_leaves_the_staging_folder_of_a_live_one_alone(tmp_path):
    with staged(tmp_path) as first:
        (first / "a.csv").write_text("1")
        with staged(tmp_path) as second:
            (second / "b.csv").write_text("2")
    assert sorted(file.name for file in tmp_path.iterdir()) == ["a.csv", "b.csv"]

"""Results are never lost, under rules like those of Windows."""

import errno
import os
import stat
from pathlib import Path

import pytest
from conftest import fail_moves, open_in_excel

from hivproj import InputError
from hivproj.io.results import folders

MINE = {"notes.txt": "mine", "figures/map.pdf": "mine"}
OLD = dict.fromkeys(["estimates.csv", "parameters.csv", "run.json", "figures/fit.png"], "old")
NEW = dict.fromkeys([*OLD, "predictions.csv"], "new")


def fill(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def content(folder):
    return {path.relative_to(folder).as_posix(): path.read_text() for path in folder.rglob("*") if path.is_file()}


def overwrite(run):
    with folders.whole_folder(run, overwrite=True) as new:
        fill(new, NEW)


@pytest.fixture
def run(tmp_path):
    fill(tmp_path / "run", OLD | MINE)
    return tmp_path / "run"


@pytest.mark.parametrize("name", OLD)
def test_an_open_file_is_named_and_both_runs_are_kept(run, monkeypatch, name):
    with monkeypatch.context() as patch, pytest.raises(InputError) as error:
        open_in_excel(patch, run / name)
        overwrite(run)
    message = str(error.value)
    assert message.startswith(f"{run / name} could not be replaced") and "Close it" in message
    assert f"{run}.new" in message and "space" not in message
    assert content(run) == OLD | MINE and content(run.with_name("run.new")) == NEW
    assert sorted(os.listdir(run.parent)) == ["run", "run.new"]
    overwrite(run)
    assert content(run) == NEW | MINE


@pytest.mark.parametrize("step", range(len(OLD) + len(NEW)))
@pytest.mark.parametrize("error", [OSError(errno.EIO, "fault"), KeyboardInterrupt()], ids=repr)
def test_a_failure_at_any_move_leaves_the_earlier_run_whole(run, monkeypatch, step, error):
    fail_moves(monkeypatch, lambda number, *_: number == step, error)
    with pytest.raises((InputError, KeyboardInterrupt)):
        overwrite(run)
    assert content(run) == OLD | MINE


def test_files_that_cannot_be_put_back_are_kept(run, monkeypatch):
    fail_moves(monkeypatch, lambda _, source, target: target == run / "run.json", PermissionError(errno.EACCES, ""))
    with pytest.raises(InputError, match=r"could not be put back, and are in .*run\.old"):
        overwrite(run)
    assert content(run) | content(run.with_name("run.old")) == OLD | MINE and content(run.with_name("run.new")) == NEW


def test_new_files_that_cannot_be_moved_at_all_are_kept(tmp_path, monkeypatch):
    fail_moves(monkeypatch, lambda *_: True, PermissionError(errno.EACCES, ""))
    with pytest.raises(InputError, match=r"The new files are in .*run\.new"):
        overwrite(tmp_path / "run")
    assert content(tmp_path / "run.new") == NEW


def test_a_scanner_that_holds_a_file_for_a_moment_does_no_harm(run, monkeypatch):
    fail_moves(monkeypatch, lambda number, *_: number % 2 == 0, PermissionError(errno.EACCES, ""))
    overwrite(run)
    assert content(run) == NEW | MINE and os.listdir(run.parent) == ["run"]


def test_a_users_folder_with_the_name_of_a_result_is_kept(run):
    fill(run, {"predictions.csv/mine.txt": "mine"})
    with pytest.raises(InputError, match=r"predictions\.csv is in the way"):
        overwrite(run)
    assert content(run) == OLD | MINE | {"predictions.csv/mine.txt": "mine"}


def test_results_are_built_with_the_rights_of_any_new_folder(tmp_path):
    """On Windows a file takes its rights from the folder in which it is made, and keeps them."""
    (tmp_path / "plain").mkdir()
    with folders.whole_folder(tmp_path / "run") as new:
        assert len({stat.S_IMODE(path.stat().st_mode) for path in (new, new.parent, tmp_path / "plain")}) == 1


@pytest.mark.parametrize(("number", "full"), [(errno.ENOSPC, True), (errno.EACCES, False), (errno.EROFS, False)])
def test_only_a_full_disk_is_told_to_free_space(number, full):
    with pytest.raises(InputError, match="could not be written") as error, folders.writing(Path("run")):
        raise OSError(number, "")
    assert ("Free some space" in str(error.value)) == full

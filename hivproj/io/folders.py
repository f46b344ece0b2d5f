"""Write a folder of results whole or not at all."""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from hivproj.errors import InputError

PARTIAL = ".hivproj-partial-"  # how the name of a folder starts while it is being filled


class WriteError(InputError):
    """The disk is full, or will not be written to."""


@contextlib.contextmanager
def writing(folder: Path) -> Iterator[None]:
    """A context in which the system's errors become a `WriteError`."""
    try:
        yield
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else error
        raise WriteError(
            f"{folder} could not be written: {reason}. Free some space, or choose another folder."
        ) from None


def unused(folder: Path) -> Path:
    """`folder`, or the first of `folder-2`, `folder-3`, ... that does not exist."""
    candidate, number = folder, 1
    while candidate.exists():
        number += 1
        candidate = folder.with_name(f"{folder.name}-{number}")
    return candidate


def check_free(folder: Path, overwrite: bool = False) -> None:
    """Refuse a folder that is taken or cannot be made, before any work is spent on it."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Choose another folder.")
    if folder.is_dir() and any(folder.iterdir()) and not overwrite:
        raise InputError(f"{folder} already holds files. Choose another folder, or use --overwrite to replace them.")
    parent = next(path for path in folder.resolve().parents if path.exists())
    if not parent.is_dir() or not os.access(parent, os.W_OK):
        raise InputError(f"{folder} cannot be written in {parent}. Choose another folder.")


@contextlib.contextmanager
def whole_folder(folder: Path, overwrite: bool = False) -> Iterator[Path]:
    """Yield a folder to fill, which becomes `folder` only if the block ends well.

    With `overwrite`, files of the same names are replaced, and any others are kept.
    """
    check_free(folder, overwrite)
    target = folder.resolve()
    with writing(folder):
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=PARTIAL, dir=target.parent) as holder:
            new = Path(holder) / "new"
            new.mkdir()
            yield new
            check_free(folder, overwrite)
            _move_in(new, target, Path(holder) / "old")


def clear_partial(parent: Path) -> None:
    """Remove what killed commands left half written. Nothing else may be writing in `parent`."""
    for holder in parent.glob(f"{PARTIAL}*"):
        if not ((holder / "old").exists() and (holder / "new").exists()):  # else it has the only copy of a folder
            shutil.rmtree(holder, ignore_errors=True)


def _move_in(new: Path, target: Path, old: Path) -> None:
    if not target.exists():
        new.rename(target)
    elif Path.cwd().is_relative_to(target) or os.path.ismount(target):
        # The folder itself must stay where it is.
        for entry in sorted(new.iterdir(), key=lambda entry: entry.suffix == ".json"):
            if (target / entry.name).is_dir():
                shutil.rmtree(target / entry.name)
            shutil.move(entry, target / entry.name)
    else:
        for entry in target.iterdir():
            if not (new / entry.name).exists():
                _keep(entry, new / entry.name)
        try:
            target.rename(old)
            new.rename(target)
        except BaseException:
            if not target.exists():
                old.rename(target)
            raise


def _keep(entry: Path, copy: Path) -> None:
    if entry.is_dir() and not entry.is_symlink():
        shutil.copytree(entry, copy, symlinks=True)
    else:
        shutil.copy2(entry, copy, follow_symlinks=False)

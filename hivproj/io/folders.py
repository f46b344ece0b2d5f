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
            _move_in(new, target)


def clear_partial(parent: Path) -> None:
    """Remove what killed commands left half written. Nothing else may be writing in `parent`."""
    for holder in parent.glob(f"{PARTIAL}*"):
        shutil.rmtree(holder, ignore_errors=True)


def _move_in(new: Path, target: Path) -> None:
    """A new folder is renamed. One that exists stays in place, and has its files replaced once all are ready."""
    if not target.is_dir():
        shutil.move(new, target)
        return
    # The summaries mark a folder as finished, so the old ones go first and the new ones come last.
    for summary in new.glob("*.json"):
        (target / summary.name).unlink(missing_ok=True)
    for entry in sorted(new.iterdir(), key=lambda entry: entry.suffix == ".json"):
        if entry.is_dir():
            _move_in(entry, target / entry.name)
        else:
            shutil.move(entry, target / entry.name)

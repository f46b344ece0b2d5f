"""A batch's folder. Each run in it carries a receipt of what it was fitted from, so that a batch can resume."""

import contextlib
import hashlib
import json
import os
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from hivproj.batch.jobs import Outcome
from hivproj.engine.locks import locked
from hivproj.errors import InputError
from hivproj.io.folders import PARTIAL, check_free, clear_partial, unused, whole_folder, writing
from hivproj.io.results import write_json

_LOCK, _RECEIPT = ".hivproj-batch", "receipt.json"


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def folder_names(studies: Sequence[tuple[str, str]]) -> list[str]:
    """A safe name for each (name, file). Those that would clash on some disk get a suffix, whatever their order."""
    plain = [re.sub(r"\W+", "-", unicodedata.normalize("NFC", name)).strip("-") for name, _ in studies]
    plain = [name.encode()[:150].decode(errors="ignore") or "study" for name in plain]
    counts = Counter(name.casefold() for name in plain)
    return [
        name if counts[name.casefold()] == 1 else f"{name}-{_checksum(ascii(study).encode())[:8]}"
        for name, study in zip(plain, studies, strict=True)
    ]


@contextlib.contextmanager
def batch_folder(folder: Path, overwrite: bool) -> Iterator[Path]:
    """Hold a batch's folder against other batches, and yield a scratch folder in it."""
    if not os.path.exists(folder / _LOCK):
        check_free(folder, overwrite)
    scratch = folder / f"{PARTIAL}scratch"
    with contextlib.ExitStack() as stack:
        with writing(folder):
            folder.mkdir(parents=True, exist_ok=True)
            if not stack.enter_context(locked(folder / _LOCK)):
                raise InputError(f"Another batch is writing in {folder}. Wait for it, or choose another folder.")
            clear_partial(folder)
            stack.callback(clear_partial, folder)
            scratch.mkdir(exist_ok=True)
        yield scratch


def _receipt(run: Path) -> dict[str, Any] | None:
    try:
        receipt = json.loads((run / _RECEIPT).read_text(encoding="utf-8"))
        return {"fingerprint": receipt["fingerprint"], "files": dict(receipt["files"]), "row": dict(receipt["row"])}
    except (OSError, KeyError, TypeError, ValueError):
        return None


def _untouched(run: Path, receipt: dict[str, Any]) -> bool:
    try:
        return all(_checksum((run / name).read_bytes()) == checksum for name, checksum in receipt["files"].items())
    except OSError:
        return False


def finished(run: Path, fingerprint: str) -> dict[str, Any] | None:
    """The summary row of a whole run that was made from the same inputs and settings."""
    receipt = _receipt(run)
    return receipt["row"] if receipt and receipt["fingerprint"] == fingerprint and _untouched(run, receipt) else None


def store(run: Path, outcome: Outcome, fingerprint: str, overwrite: bool) -> Path | None:
    """Write a run whole or not at all. One that is not as a batch left it is set aside, and its new place returned."""
    earlier, aside = _receipt(run), None
    with writing(run):
        if os.path.lexists(run) and not (overwrite and run.is_dir()) and not (earlier and _untouched(run, earlier)):
            earlier, aside = None, run.rename(unused(run.with_name(f"{run.name}.changed")))
        with whole_folder(run, overwrite=True) as new:
            for name, content in outcome.files.items():
                (new / name).parent.mkdir(exist_ok=True)
                (new / name).write_bytes(content)
            files = {name: _checksum(content) for name, content in outcome.files.items()}
            write_json({"fingerprint": fingerprint, "files": files, "row": outcome.row}, new / _RECEIPT)
        stale = earlier["files"].keys() - files.keys() if earlier else ()
        for path in [path for path in run.rglob("*") if path.relative_to(run).as_posix() in stale]:
            path.unlink()
    return aside


def replace(path: Path, write: Callable[[Path], None], scratch: Path) -> None:
    """Write one file whole or not at all."""
    with writing(path):
        write(scratch / path.name)
        os.replace(scratch / path.name, path)

"""hivproj init"""

import filecmp
import os
import shlex
import shutil
import tomllib
from pathlib import Path
from typing import Annotated

import typer

from hivproj.cli.progress import log
from hivproj.errors import InputError, suggest
from hivproj.io.data_sets.bundled import examples
from hivproj.io.results.folders import whole_folder


def _copy_example(name: str, folder: Path) -> None:
    if name not in examples():
        raise InputError(f"There is no example {name!r}. {suggest(name, examples())}")
    for path in examples()[name].parent.iterdir():
        if path.is_file():
            shutil.copyfile(path, folder / path.name)


def check_against_file(folder: Path) -> None:
    """Of a study from a Spectrum file that has results of its own."""
    if "reference" not in tomllib.loads((folder / "study.toml").read_text("utf-8")).get("tables", {}):
        return
    from hivproj.analysis.projection import unlike_reference
    from hivproj.io.notices import warn

    with log("checking the study against the file's own results"):
        found = unlike_reference(folder)
    for text in found:
        warn(f"In a projection with the file's own incidence: {text}")


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where the study goes.")],
    example: Annotated[
        str | None, typer.Option(metavar="NAME", help="The example to start from. [default: east-africa]")
    ] = None,
    source: Annotated[
        Path | None, typer.Option("--from", metavar="FILE", help="A Spectrum file (.PJNZ), or an observation table.")
    ] = None,
    model: Annotated[
        str | None, typer.Option(metavar="NAME", help="With --from: the model. [default: the one that suits the file]")
    ] = None,
) -> None:
    """Write a commented study to edit: an example, or one made from your own file."""
    from hivproj.study.first_study import command_for, write_study

    if example is not None and source is not None:
        raise InputError("--example and --from each name a starting point. Keep one of the two.")
    if model is not None and source is None:
        raise InputError("--model goes with --from. An example has its own model.")
    with log("writing the study"), whole_folder(folder, overwrite=True) as new:
        if source is None:
            _copy_example(example or "east-africa", new)
            command = command_for((new / "study.toml").read_text(encoding="utf-8"))
        else:
            command = write_study(source, new, model)
        for path in sorted(new.iterdir()):
            existing = folder / path.name
            if (
                source is not None
                and existing.exists()
                and existing.samefile(source)
                and filecmp.cmp(path, source, False)
            ):
                path.unlink()  # the table is in place already
            elif os.path.lexists(existing):
                raise InputError(f"{existing} exists already. Choose another folder.")
    if source is not None:
        check_against_file(folder)
    print(f"Wrote {folder / 'study.toml'}. Read it, then run: hivproj {command} {shlex.quote(str(folder))}")

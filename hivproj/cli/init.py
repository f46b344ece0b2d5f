"""hivproj init"""

import shutil
from pathlib import Path
from typing import Annotated

import typer

from hivproj.errors import InputError, suggest
from hivproj.io.bundled import examples
from hivproj.io.folders import whole_folder


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where the study goes.")],
    example: Annotated[str, typer.Option(metavar="NAME", help="The example to start from.")] = "east-africa",
) -> None:
    """Write a commented study to edit."""
    if example not in examples():
        raise InputError(f"There is no example {example!r}. {suggest(example, examples())}")
    files = [path for path in examples()[example].parent.iterdir() if path.is_file()]
    for path in files:
        if (folder / path.name).exists():
            raise InputError(f"{folder / path.name} exists already. Choose another folder.")
    with whole_folder(folder, overwrite=True) as new:
        for path in files:
            shutil.copyfile(path, new / path.name)
    print(f"Wrote {folder / 'study.toml'}. Edit it, then run: hivproj fit {folder}")

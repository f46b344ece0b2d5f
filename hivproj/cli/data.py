"""hivproj data"""

from typing import Annotated

import typer

from hivproj.cli.progress import log
from hivproj.errors import InputError, suggest
from hivproj.io.data_sets import public_data

app = typer.Typer(help="Fetch or list the public data sets.", no_args_is_help=True, rich_markup_mode=None)


def _describe(name: str) -> None:
    data_set = public_data.DATA_SETS[name]
    print(f"{name}: {data_set.content}\n  Terms: {data_set.terms}", flush=True)


@app.command("list")
def show() -> None:
    """Show each data set with its terms, and the address of each file that you lack."""
    print(f"The data folder is {public_data.data_folder()}. HIVPROJ_DATA changes it.\n")
    for name, data_set in public_data.DATA_SETS.items():
        _describe(name)
        for file in (f"{name}/{file}" for file in data_set.files):
            state = public_data.state(file)
            print(f"  {state:<8}{file}" + f"  {public_data.address(file)}" * (state != "present"))
        print()


@app.command()
def fetch(
    names: Annotated[list[str] | None, typer.Argument(metavar="[NAME]...", help="Data sets. [default: all]")] = None,
    mirror: Annotated[
        str | None,
        typer.Option(metavar="URL", envvar="HIVPROJ_MIRROR", help="Download from this copy of the data folder."),
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace files that have been changed.")] = False,
) -> None:
    """Download public data, and check each file against its checksum."""
    known = public_data.DATA_SETS
    for name in names or ():
        if name not in known:
            raise InputError(f"There is no data set {name!r}. {suggest(name, known)}")
    if mirror and not mirror.startswith(("http://", "https://")):
        raise InputError(f"The mirror {mirror!r} is not a web address. For a folder, set HIVPROJ_DATA to it.")
    for name in names or known:
        _describe(name)
        for file in (f"{name}/{file}" for file in known[name].files):
            state = public_data.state(file)
            if state == "changed" and not overwrite:
                raise InputError(
                    f"{public_data.data_folder() / file} is not the published file. Use --overwrite to replace it."
                )
            if state != "present":
                with log("") as show:
                    show(f"fetching {file}")
                    public_data.fetch(file, mirror)
    print(f"The data are in {public_data.data_folder()}.")

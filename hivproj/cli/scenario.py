"""hivproj scenario"""

from pathlib import Path
from typing import Annotated

import typer

import hivproj
from hivproj.cli import console
from hivproj.cli.progress import progress


def scenario(
    run: console.RunArgument,
    changes: Annotated[Path, typer.Argument(metavar="CHANGES", help="A TOML file of [[changes]].")],
    until: Annotated[int | None, typer.Option(metavar="YEAR", help="The last year. [default: 20 years on]")] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="The folder. [default: RUN-scenario]")] = None,
    overwrite: console.Overwrite = False,
    xlsx: console.Xlsx = False,
    figures: console.Figures = None,
) -> None:
    """Count the infections and deaths that a change would avert, or add."""
    folder = console.choose_folder(out, console.beside(run, "scenario"), overwrite)
    with progress() as show:
        show("projecting every draw, with and without the changes")
        result = hivproj.scenario(run, changes, until)
        show("writing the tables and the report")
        hivproj.save(result, folder, overwrite=overwrite, xlsx=xlsx, figures=figures or ())

    from hivproj.analysis.summaries.scenario_tables import differences, effects

    console.print_table(effects(result.averted, result.until))
    console.print_table(differences(result.baseline, result.estimates))
    console.finish_from_run(folder, result)

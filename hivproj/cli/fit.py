"""hivproj fit"""

from pathlib import Path
from typing import Annotated

import typer

import hivproj
from hivproj.cli import console


def fit(
    study: console.StudyArgument,
    method: Annotated[str | None, typer.Option(metavar="NAME", help="imis, sir or nuts.")] = None,
    seed: console.Seed = 0,
    out: Annotated[Path | None, typer.Option(metavar="RUN", help="The run folder. [default: runs/NAME]")] = None,
    overwrite: console.Overwrite = False,
    xlsx: console.Xlsx = False,
    figures: console.Figures = None,
    printed: Annotated[bool, typer.Option("--printed", help="IMIS as printed, with no final stage.")] = False,
    max_stages: Annotated[int | None, typer.Option(min=0, metavar="N", help="The most stages of IMIS.")] = None,
    draws: Annotated[int | None, typer.Option(min=10, metavar="N", help="Draws to keep. [default: 3000]")] = None,
) -> None:
    """Fit a study, and write a run folder with a report."""
    from hivproj.study.inputs import read_study

    given = {"printed": printed or None, "max_stages": max_stages, "draws": draws}
    options = {name: value for name, value in given.items() if value is not None}
    with console.progress() as show:
        inputs = read_study(study)
        folder = console.choose_folder(out, Path("runs", inputs.name), overwrite)
        show("starting JAX; the first fit of a study also compiles its model")
        run = hivproj.fit(hivproj.Study(inputs), method, seed, progress=show, **options)
        show("writing the estimates and the report")
        hivproj.save(run, folder, overwrite=overwrite, xlsx=xlsx, figures=figures or ())

    from hivproj.report.run_report import latest_years, verdict
    from hivproj.report.sections import headline

    console.print_table(headline(run.estimates, latest_years(run)))
    print(verdict(run))
    console.finish(folder, run.converged)

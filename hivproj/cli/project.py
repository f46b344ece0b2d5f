"""hivproj project"""

from pathlib import Path
from typing import Annotated

import typer

import hivproj
from hivproj.cli import console
from hivproj.cli.progress import progress


def project(
    study: console.StudyArgument,
    until: Annotated[int | None, typer.Option(metavar="YEAR", help="The last year. [default: onset + 50]")] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="[default: runs/NAME-projection]")] = None,
    overwrite: console.Overwrite = False,
    xlsx: console.Xlsx = False,
    figures: console.Figures = None,
    indicators: console.Indicators = None,
    intervals: Annotated[bool, typer.Option("--intervals", help="Draw the standards within their limits.")] = False,
    draws: Annotated[int, typer.Option(min=1, metavar="N", help="Draws, if anything is uncertain.")] = 1000,
    seed: console.Seed = 0,
) -> None:
    """Project a study without observations, from an onset and a scale or a prevalence."""
    with progress("reading the study") as show:
        from hivproj.study.inputs import read_study

        inputs = read_study(study)
        folder = console.choose_folder(out, Path("runs", f"{inputs.name}-projection"), overwrite)
        show("projecting")
        names = console.listed(indicators)
        result = hivproj.project(
            hivproj.Study(inputs), until, indicators=names, intervals=intervals, draws=draws, seed=seed
        )
        show("writing the estimates and the report")
        hivproj.save(result, folder, overwrite=overwrite, xlsx=xlsx, figures=figures or ())

    from hivproj.analysis.summaries.headline import IN_A_LINE, headline_table
    from hivproj.study.abilities import Projectable, require
    from hivproj.study.parameters import family
    from hivproj.study.study import model_of

    console.print_table(
        headline_table(result.estimates, dict.fromkeys(result.estimates.population.unique(), result.until), IN_A_LINE)
    )
    shown = require(model_of(result.study), Projectable).key_parameters
    for name, value in result.parameters["q50"][lambda values: values.index.map(family).isin(shown)].head(15).items():
        print(f"{name} = {value:.6g}")
    console.print_warnings(result.warnings)
    console.finish(folder)

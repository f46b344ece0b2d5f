"""hivproj compare"""

from pathlib import Path
from typing import Annotated

import typer

import hivproj
from hivproj.cli import console
from hivproj.cli.progress import progress


def compare(
    runs: Annotated[list[Path], typer.Argument(metavar="RUN RUN...", help="Run folders, on the same observations.")],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="The folder. [default: runs/comparison]")] = None,
    overwrite: console.Overwrite = False,
    xlsx: console.Xlsx = False,
    figures: console.Figures = None,
) -> None:
    """Rank runs by Bayes factor, PSIS-LOO, squared residuals and likelihood ratio."""
    folder = console.choose_folder(out, Path("runs", "comparison"), overwrite)
    with progress() as show:
        show("comparing the runs")
        result = hivproj.compare(runs)
        show("writing the report")
        hivproj.save(result, folder, overwrite=overwrite, xlsx=xlsx, figures=figures or ())

    from hivproj.report.pages.comparison import conclusion, summaries

    for part in summaries(result):
        console.print_table(part, most=len(runs))
    for test in result.tests.itertuples():
        print(
            f"{test.restricted} against {test.full}: likelihood-ratio statistic {test.statistic:.2f}, "
            f"degrees of freedom {test.degrees_of_freedom}, p = {test.p_value:.3g}."
        )
    for line in filter(None, [conclusion(result), *result.notes]):
        print(line)
    console.finish(folder, result.converged)

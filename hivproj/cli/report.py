"""hivproj report"""

from typing import Annotated

import typer

from hivproj.cli import console
from hivproj.cli.progress import progress


def report(
    run: console.RunArgument,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the report that it has.")] = False,
    figures: console.Figures = None,
) -> None:
    """Write the report of a run that was fitted with --no-report."""
    with progress("writing the report"):
        from hivproj.report.saving import add_report

        converged = add_report(run, overwrite, figures or ())
    console.finish(run, converged)

"""hivproj batch"""

import inspect
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from hivproj.cli import BAD_INPUT, console
from hivproj.cli.fit import Method, fit
from hivproj.cli.progress import progress

_REASONS_SHOWN = 10


def batch(
    studies: Annotated[list[str], typer.Argument(metavar="STUDY...", help="Study files, folders or examples.")],
    method: Method = None,
    seed: console.Seed = 0,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The batch's folder.")] = Path("runs", "batch"),
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Fit on this Dask scheduler.")] = None,
    workers: Annotated[int | None, typer.Option(min=1, metavar="N", help="Processes. [default: one a core]")] = None,
    through: Annotated[int | None, typer.Option(metavar="YEAR", help="Fit up to this year; score the rest.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Fit every study again, even if finished.")] = False,
    xlsx: console.Xlsx = False,
    figures: console.Figures = None,
    no_report: console.NoReport = False,
    **given: Any,
) -> None:
    """Fit many studies, each into a run folder, with one summary. A second call skips what is finished.

    A study file with split_by = ["COLUMN", ...] is one study for each value in those columns.
    """
    options = {name: value for name, value in given.items() if value is not None and value is not False}
    fitting = {"method": method, "seed": seed, "through": through, **options}
    saving = {"xlsx": xlsx, "figures": [str(suffix) for suffix in figures or ()], "report": not no_report}
    share = 0.0
    with progress("reading the studies", lambda: share) as show:
        from hivproj.batch.dispatch import Request, Tally, lead
        from hivproj.batch.jobs import CONVERGED, FAILED
        from hivproj.batch.summary import shortened, verdict, warnings

        def show_tally(tally: Tally) -> None:
            nonlocal share
            share = tally.done / tally.total
            show(str(tally))

        table = lead(studies, out, Request(fitting, saving, overwrite, workers, scheduler), show_tally)
    trouble = table[table.status != CONVERGED]
    for row in trouble.head(_REASONS_SHOWN).itertuples():
        print(f"{row.study}: {row.status}. {shortened(str(row.message))}", file=sys.stderr)
    print(verdict(table))
    console.print_warnings(warnings(table))
    failed = (table.status == FAILED).any()
    console.finish(out, failed or trouble.empty, "index.html")
    if failed:
        raise typer.Exit(BAD_INPUT)


# The options of the methods are those of `hivproj fit`.
_own = dict(list(inspect.signature(batch).parameters.items())[:-1])
_of_methods = [p for name, p in inspect.signature(fit).parameters.items() if name not in ("study", *_own)]
batch.__signature__ = inspect.Signature([*_own.values(), *_of_methods])  # type: ignore[attr-defined]

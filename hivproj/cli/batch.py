"""hivproj batch"""

import contextlib
import inspect
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hivproj.cli import console
from hivproj.cli.fit import Method, fit

if TYPE_CHECKING:
    from hivproj.batch.dispatch import Tally

_REASONS_SHOWN = 10


@contextlib.contextmanager
def _progress() -> Iterator[Callable[["Tally"], None]]:
    """A bar on a terminal, and a line a study in a log."""
    if not sys.stderr.isatty():
        yield lambda tally: print(tally, file=sys.stderr, flush=True)
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    columns = TimeElapsedColumn(), BarColumn(24), TextColumn("{task.description}", markup=False)
    with Progress(*columns, console=Console(stderr=True), refresh_per_second=2, redirect_stdout=False) as bar:
        task = bar.add_task("reading the studies", total=None)
        yield lambda tally: bar.update(task, description=str(tally), completed=tally.done, total=tally.total)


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
    **given: Any,
) -> None:
    """Fit many studies, each into a run folder, with one summary. A second call skips what is finished.

    A study file with split_by = ["COLUMN", ...] is one study for each value in those columns.
    """
    from hivproj.batch.dispatch import Request, lead
    from hivproj.batch.jobs import CONVERGED, FAILED
    from hivproj.batch.summary import shortened, verdict

    options = {name: value for name, value in given.items() if value is not None and value is not False}
    fitting = {"method": method, "seed": seed, "through": through, **options}
    saving = {"xlsx": xlsx, "figures": [str(suffix) for suffix in figures or ()]}
    with _progress() as show:
        table = lead(studies, out, Request(fitting, saving, overwrite, workers, scheduler), show)
    trouble = table[table.status != CONVERGED]
    for row in trouble.head(_REASONS_SHOWN).itertuples():
        print(f"{row.study}: {row.status}. {shortened(str(row.message))}", file=sys.stderr)
    print(verdict(table))
    failed = (table.status == FAILED).any()
    console.finish(out, failed or trouble.empty, "index.html")
    if failed:
        raise typer.Exit(console.BAD_INPUT)


# The options of the methods are those of `hivproj fit`.
_own = dict(list(inspect.signature(batch).parameters.items())[:-1])
_of_methods = [p for name, p in inspect.signature(fit).parameters.items() if name not in ("study", *_own)]
batch.__signature__ = inspect.Signature([*_own.values(), *_of_methods])  # type: ignore[attr-defined]

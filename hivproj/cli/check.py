"""hivproj check"""

import logging
import sys
from pathlib import Path
from typing import Annotated

import typer

from hivproj.cli.progress import log


def check(
    source: Annotated[str, typer.Argument(metavar="STUDY|TABLE", help="A study, or one table.")],
) -> None:
    """Check a study or a table, and print its observations as understood, as CSV.

    Notes on how the files were read go to stderr.
    """
    from hivproj.io.notices import LOG
    from hivproj.io.results import print_csv
    from hivproj.study.inputs import find_study
    from hivproj.study.splitting import observations_of
    from hivproj.tables.observations import as_understood, read_observations

    LOG.setLevel(logging.INFO)
    LOG.addHandler(logging.StreamHandler())
    sys.stdout.reconfigure(encoding="utf-8")  # type: ignore[union-attr]
    path = Path(source)
    is_table = path.suffix.lower() not in ("", ".toml") and not path.is_dir()
    with log(f"reading {source}"):
        rows = read_observations(path) if is_table else observations_of(find_study(source))
    if len(rows):
        print_csv(as_understood(rows), sys.stdout, digits=15)
    print(f"{source}: {len(rows):,} observations, no faults.", file=sys.stderr)

"""Store a result as a folder of tables with a report."""

import importlib
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from hivproj.errors import InputError, suggest
from hivproj.io.folders import whole_folder
from hivproj.io.results import write_csv, write_json
from hivproj.report.contents import Contents
from hivproj.report.page import Page, write_page
from hivproj.report.style import styled

FIGURE_FORMATS = ("png", "svg", "pdf")
# For each kind of result, the module of this package whose `contents` describes its folder.
_REPORTS = {
    "Run": "run_report",
    "Forecast": "forecast_report",
    "Comparison": "compare_report",
    "LeaveOut": "leave_out_report",
    "Scenario": "scenario_report",
    "Projection": "projection_report",
}


def check_figures(formats: Sequence[str]) -> None:
    for suffix in formats:
        if suffix not in FIGURE_FORMATS:
            raise InputError(f"Figures cannot be written as {suffix!r}. {suggest(suffix, FIGURE_FORMATS)}")


def _write_figures(page: Page, folder: Path, formats: Sequence[str]) -> None:
    """Files are named after the report's own headings, never after a user's text."""
    folder.mkdir()
    for section in page.sections:
        name = re.sub(r"[^a-z0-9]+", "-", section.title.lower()).strip("-")
        figures = [block for block in section.blocks if isinstance(block, Figure)]
        for index, figure in enumerate(figures, 1):
            for suffix in formats:
                with styled():
                    figure.savefig(folder / f"{name}{f'-{index}' if index > 1 else ''}.{suffix}", dpi=200)


def save(
    result: Any,
    folder: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    xlsx: bool = False,
    figures: Sequence[str] = (),
) -> Path:
    """Write a run, a forecast or any other result, with its report, and return the folder.

    The folder appears whole or not at all.

    Args:
        overwrite: accept a folder that holds files. Those of the same names are replaced; the others are kept.
        xlsx: also write the tables as one workbook, `results.xlsx`.
        figures: also write the report's figures to `figures/`, in each of these formats: png, svg, pdf.
    """
    kind, figures = type(result).__name__, [figures] if isinstance(figures, str) else figures
    if kind not in _REPORTS:
        raise InputError(f"A {kind} cannot be saved. Give a result of hivproj, such as that of fit.")
    check_figures(figures)
    with whole_folder(Path(folder), overwrite) as new:
        made: Contents = importlib.import_module(f"hivproj.report.{_REPORTS[kind]}").contents(result)
        for name, table in made.tables.items():
            write_csv(table, new / f"{name}.csv")
        for name, write in made.others.items():
            write(new / name)
        write_page(made.page, new / "report.html")
        for name, summary in made.summaries.items():
            write_json(summary, new / f"{name}.json")
        if xlsx:
            from hivproj.io.workbook import write_workbook

            write_workbook(made.tables, made.summaries, new / "results.xlsx")
        if figures:
            _write_figures(made.page, new / "figures", figures)
    return Path(folder)

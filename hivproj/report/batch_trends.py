"""The course of adult prevalence in each study of a batch, for its index."""

import io
import json
from functools import lru_cache
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from hivproj.analysis.summaries.indicator_names import YEARS_BACK
from hivproj.report.charts.chart import Line, Panel
from hivproj.report.charts.colours import COLOURS
from hivproj.report.pages.page import Cell

Trend: TypeAlias = list[dict[str, list[float]]]  # the `year` and `q50` of each population that is drawn
_MOST_CURVES = 30
_ADULT_PREVALENCE = b",prevalence,both,15-49,"


def trend_of(estimates: pd.DataFrame, years: dict[str, int]) -> Trend:
    """Each population of `years`, up to its year."""
    rows = estimates[estimates.age == "15-49"].query("indicator == 'prevalence' and sex == 'both'")
    each = (rows[(rows.population == name) & (rows.year <= year)] for name, year in list(years.items())[:_MOST_CURVES])
    return [{"year": series.year.tolist(), "q50": series.q50.round(6).tolist()} for series in each if len(series)]


@lru_cache(maxsize=10_000)
def _from_estimates(path: Path, _written: int, year: float | None, prevalence: float | None) -> Trend:
    """Only the few lines that matter are parsed. Among several populations, the summary's own is known by its value."""
    content = path.read_bytes()
    lines, start = [content[: content.index(b"\n")]], 0
    while (found := content.find(_ADULT_PREVALENCE, start)) >= 0:
        start = content.index(b"\n", found)
        lines.append(content[content.rindex(b"\n", 0, found) + 1 : start])
    rows = pd.read_csv(io.BytesIO(b"\n".join(lines)), dtype={"population": str}, keep_default_na=False)
    if year is None or prevalence is None:
        return trend_of(rows, dict.fromkeys(rows.population, rows.year.max()))
    return trend_of(rows, {str(rows.population[(rows.q50[rows.year == year] - prevalence).abs().idxmin()]): int(year)})


def stored_trend(run: Path) -> Trend:
    """From the run's receipt or, if that has none, from its estimates. A run that cannot be read has no trend."""
    try:
        row = json.loads((run / "receipt.json").read_bytes())["row"]
        if "trend" in row:
            return row["trend"]
        path = run / "estimates.csv"
        return _from_estimates(path, path.stat().st_mtime_ns, row.get("year"), row.get("prevalence_q50"))
    except (OSError, KeyError, ValueError):
        return []


def cells(trend: Trend) -> tuple[Cell, Cell]:
    """A small picture, and the change in points if there is one population. Both sort by that change."""
    picture = Panel("", [Line(curve["year"], curve["q50"], COLOURS[0]) for curve in trend]) if trend else None
    if len(trend) == 1 and len(values := trend[0]["q50"]) > YEARS_BACK:
        change = 100 * (values[-1] - values[-1 - YEARS_BACK])
        return Cell(picture=picture, key=change), Cell(f"{change:+.1f}", key=change)
    return Cell(picture=picture), Cell()

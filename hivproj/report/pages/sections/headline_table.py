"""The summary that opens a report: the headline indicators, and how they have changed."""

from collections.abc import Mapping

import pandas as pd

from hivproj.analysis.summaries.indicator_names import HEADLINE, YEARS_BACK, described, rounded
from hivproj.report.charts.chart import Columns, Panel, band, grouped
from hivproj.report.charts.colours import COLOURS
from hivproj.report.pages.page import UNFOLDED, Block, Cards, Cell, Folded, Section
from hivproj.study.model import Model


def _series(estimates: pd.DataFrame) -> dict[tuple[str, str], Columns]:
    rows = estimates[estimates.age.isin(["15-49", "all"])]
    rows = rows[(rows.sex == "both") & (rows.age == rows.indicator.map({n: described(n).age for n in HEADLINE}))]
    return grouped(rows, "population", "indicator")


def _cell(name: str, course: Columns, year: int, since: int | None) -> Cell:
    def at(series: Columns, year: int, statistic: str = "q50") -> float:
        return float(series[statistic][series["year"] == year][0])

    if year not in course["year"]:
        return Cell()
    unit, now = described(name).unit, at(course, year)
    low, text, high = (rounded(at(course, year, statistic), unit) for statistic in ("q2.5", "q50", "q97.5"))
    notes = [f"{low} to {high}"] if at(course, year, "q2.5") < at(course, year, "q97.5") else []
    then = max(since if since is not None and since < year else year - YEARS_BACK, course["year"][0])
    if then < year and then in course["year"]:
        before = rounded(at(course, then), unit)
        way = f"{'up' if now > at(course, then) else 'down'} from {before}"
        notes.append(f"{'about the same' if before == text else way} in {then}")
    past = {key: values[course["year"] <= year] for key, values in course.items()}
    picture = Panel("", band(past["year"], past, COLOURS[0])) if len(past["year"]) > 2 else None
    return Cell(text, notes=notes, picture=picture)


def summary(
    estimates: pd.DataFrame,
    years: Mapping[str, int],
    model: Model,
    when: str,
    since: int | None = None,
) -> Section:
    """Each population in its year of `years`; against the year `since`, or else ten years before.

    One population, or a total, has cards. Others have a row each.
    """
    series = _series(estimates)
    names = [name for name in HEADLINE if any((population, name) in series for population in years)]
    if not names:
        return Section("Summary", ["None of the headline indicators was asked for."])
    rows = {
        population: {
            described(name).with_age: _cell(name, series[key], year, since)
            if (key := (population, name)) in series
            else Cell()
            for name in names
        }
        for population, year in years.items()
    }
    blocks: list[Block] = []
    if (whole := next(iter(rows)) if len(rows) == 1 else model.inputs.settings.total) in rows:
        blocks.append(Cards(f"{whole} in {years[whole]}", rows.pop(whole)))
    if rows:
        table = pd.DataFrame([{"Population": name, "Year": years[name], **cells} for name, cells in rows.items()])
        more = table[UNFOLDED:]
        blocks += [table[:UNFOLDED], Folded(f"{len(more):,} more populations", more)] if len(more) > 1 else [table]
    uncertain = any((cells["q2.5"] < cells["q97.5"]).any() for cells in series.values())
    text = f"Both sexes, {when}." + " Figures are medians with 95% intervals, and changes compare medians." * uncertain
    return Section("Summary", [*blocks, text])

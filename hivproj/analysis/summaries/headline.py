"""What a notebook, the terminal and a report all say first: the verdict, and the headline indicators."""

from collections.abc import Mapping

import pandas as pd

from hivproj.analysis.summaries.indicator_names import HEADLINE, described, rounded
from hivproj.inference.result import Posterior


def verdict(run: Posterior) -> str:
    return ("Converged. " if run.converged else "NOT CONVERGED: do not rely on these results. ") + run.message


def headline_table(
    estimates: pd.DataFrame, years: Mapping[str, int], names: tuple[str, ...] = HEADLINE
) -> pd.DataFrame:
    """Medians and 95% intervals for both sexes, as text, in each population's year of `years`."""
    latest = estimates[(estimates.year == estimates.population.map(years)) & (estimates.sex == "both")]
    table = pd.DataFrame({"population": list(years), "year": list(years.values())})
    for name in names:
        about, cells = described(name), {}
        for _, row in latest[(latest.indicator == name) & (latest.age == about.age)].iterrows():
            middle, low, high = (rounded(row[quantile], about.unit) for quantile in ("q50", "q2.5", "q97.5"))
            cells[row.population] = middle + (f" ({low} to {high})" if row["q2.5"] < row["q97.5"] else "")
        if cells:
            table[about.with_age] = table.population.map(cells).fillna("")
    return table

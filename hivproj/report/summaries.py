"""What the terminal and the reports both say first. Nothing that draws is imported."""

import pandas as pd

from hivproj.inference.result import Posterior


def verdict(run: Posterior) -> str:
    return ("Converged. " if run.converged else "NOT CONVERGED: do not rely on these results. ") + run.message


def headline(estimates: pd.DataFrame, years: dict[str, int]) -> pd.DataFrame:
    """Adult prevalence and incidence in each population's year of `years`, as text."""
    rows = estimates[estimates.age == "15-49"]
    rows = rows[(rows.sex == "both") & (rows.year == rows.population.map(years))]
    table = pd.DataFrame({"population": list(years), "year": list(years.values())})
    for indicator, title, places in (
        ("prevalence", "prevalence 15-49", 1),
        ("incidence", "incidence a year", 2),
    ):
        text = {}
        for _, row in rows[rows.indicator == indicator].iterrows():
            middle, low, high = (f"{100 * row[q]:.{places}f}" for q in ("q50", "q2.5", "q97.5"))
            text[row.population] = f"{middle}%" + (f" ({low} to {high})" if row["q2.5"] < row["q97.5"] else "")
        if text:
            table[title] = table.population.map(text).fillna("")
    return table

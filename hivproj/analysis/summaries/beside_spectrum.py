"""A fit's figures beside those of the Spectrum file that its study came from."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from hivproj.analysis.summaries.indicator_names import described, rounded, with_interval
from hivproj.study.model import Model, beside_reference

_SHOWN = {
    ("prevalence", "15-49"): "Prevalence, 15-49",
    ("people_with_hiv", "15+"): "Adults with HIV",
    ("people_with_hiv", "0-14"): "Children with HIV",
    ("new_infections", "all"): "New infections",
    ("hiv_deaths", "all"): "AIDS-related deaths",
    ("on_treatment", "all"): "People on ART",
}


def paired(estimates: pd.DataFrame, years: Mapping[str, int], model: Model) -> pd.DataFrame:
    """Rows of the total or the first population, with a `title` and the file's `value`; none without a reference."""
    name, reference = model.inputs.settings.total or next(iter(years)), model.reference()
    if reference is None:
        return pd.DataFrame()
    both = beside_reference(estimates[(estimates.population == name) & (estimates.year == years[name])], reference)
    shown = pd.DataFrame([(*key, title) for key, title in _SHOWN.items()], columns=["indicator", "age", "title"])
    return shown.merge(both[both.value > 0])


def _difference(row: Mapping[Any, Any]) -> str:
    return f"{row['q50'] / row['value'] - 1:+z.0%}"


def as_table(pairs: pd.DataFrame) -> pd.DataFrame:
    lines = []
    for row in pairs.to_dict("records"):
        ours, theirs = with_interval(row["indicator"], row), rounded(row["value"], described(row["indicator"]).unit)
        lines.append((row["title"], ours, theirs, _difference(row)))
    corner = f"{pairs.population.iloc[0]}, {pairs.year.iloc[0]}"
    return pd.DataFrame(lines, columns=[corner, "this fit", "Spectrum file", "difference"])


def disagreement(pairs: pd.DataFrame) -> str | None:
    """A sentence on the figures whose interval does not hold the file's."""
    if pairs.empty or (outside := pairs[~pairs.value.between(pairs["q2.5"], pairs["q97.5"])]).empty:
        return None
    gaps = "; ".join(f"{row['title']} {_difference(row)}" for row in outside.to_dict("records"))
    return (
        f"These figures differ from the Spectrum file's own by more than their intervals allow: {gaps}. The report's "
        'section "Beside the Spectrum file" has both.'
    )

"""A fit's figures beside those of the Spectrum file that its study came from."""

from collections.abc import Mapping

import pandas as pd

from hivproj.analysis.summaries.indicator_names import described, rounded, with_interval
from hivproj.report.pages.page import Section
from hivproj.study.model import Model, beside_reference

_SHOWN = {
    ("prevalence", "15-49"): "Prevalence, 15-49",
    ("people_with_hiv", "15+"): "Adults with HIV",
    ("people_with_hiv", "0-14"): "Children with HIV",
    ("new_infections", "all"): "New infections",
    ("hiv_deaths", "all"): "AIDS-related deaths",
    ("on_treatment", "all"): "People on ART",
}
_WHY = (
    "The two may differ because this fit estimates incidence anew from the file's data, with priors and a likelihood "
    "of its own, while the file has EPP's fit and any adjustment made to it. hivproj project uses the file's own "
    "incidence, and so shows what differs for other reasons."
)


def beside_spectrum(estimates: pd.DataFrame, years: Mapping[str, int], model: Model) -> list[Section]:
    """For the total, or else the first population; nothing if the study has no reference."""
    name, reference = model.inputs.settings.total or next(iter(years)), model.reference()
    if reference is None:
        return []
    both = beside_reference(estimates[(estimates.population == name) & (estimates.year == years[name])], reference)
    rows = [
        (
            title,
            with_interval(indicator, row),
            rounded(row["value"], described(indicator).unit),
            row["q50"] / row["value"],
        )
        for (indicator, age), title in _SHOWN.items()
        for row in both[(both.indicator == indicator) & (both.age == age) & (both.value > 0)].to_dict("records")
    ]
    table = pd.DataFrame(rows, columns=[f"{name}, {years[name]}", "this fit", "Spectrum file", "difference"])
    table = table.assign(difference=[f"{ratio - 1:+z.0%}" for ratio in table.difference])
    return [Section("Beside the Spectrum file", [table, _WHY])] if rows else []

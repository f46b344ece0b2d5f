"""Figures of indicators, over time and by age."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from hivproj.demography.ages import LABELS
from hivproj.report.fit_figures import middle_age
from hivproj.report.style import SEX_COLOURS, SEX_NAMES, band, legend, panels, per_cent, styled

_PROPORTIONS = (
    "prevalence",
    "anc_prevalence",
    "incidence",
    "coverage",
    "adult_mortality",
    "death_rate",
    "hiv_death_rate",
)


def select(estimates: pd.DataFrame, indicator: str, *ages: str) -> pd.DataFrame:
    rows = estimates[estimates.indicator == indicator]
    return rows[rows.age.isin(ages)]


def _by_sex(rows: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    """Women and men where the model has them, and otherwise both together."""
    groups = {str(sex): group for sex, group in rows.groupby("sex")}
    return [(sex, group) for sex, group in groups.items() if sex != "both" or len(groups) == 1]


@styled()
def over_time(
    estimates: pd.DataFrame,
    indicator: str,
    age: str,
    last_data: float | None = None,
    reference: pd.DataFrame | None = None,
) -> Figure | None:
    """A panel for each population. Dashed is the same population without HIV, and dotted the `reference`."""
    rows, without = select(estimates, indicator, age), select(estimates, f"{indicator}_without_hiv", age)
    if rows.empty:
        return None
    groups = list(rows.groupby("population", sort=False))
    figure, grid = panels([str(name) for name, _ in groups])
    for axes, (name, own) in zip(grid, groups, strict=False):
        for sex, series in _by_sex(own):
            band(axes, series.year.to_numpy(), series, SEX_COLOURS[sex], SEX_NAMES[sex])
        for sex, series in _by_sex(without[without.population == name]):
            label = f"{SEX_NAMES[sex]} without HIV"
            axes.plot(series.year, series["mean"], "--", color=SEX_COLOURS[sex], linewidth=1, label=label)
        if reference is not None:
            theirs = select(reference[reference.population == name], indicator, age)
            theirs = theirs[theirs.year.between(own.year.min(), own.year.max())]
            if set(theirs.sex) == {"both"} and own.sex.nunique() > 1:
                both = own[own.sex == "both"]
                band(axes, both.year.to_numpy(), both, SEX_COLOURS["both"], SEX_NAMES["both"])
            for sex, series in _by_sex(theirs):
                axes.plot(series.year, series.value, ":", color=SEX_COLOURS[sex], linewidth=1.8)
                axes.plot([], [], ":", color="black", linewidth=1.8, label="the Spectrum file's own")
        if last_data is not None and last_data < own.year.max():
            axes.axvline(last_data, color="grey", linestyle="-.", linewidth=1, label="end of the data")
        if indicator in _PROPORTIONS:
            per_cent(axes)
        else:
            axes.yaxis.set_major_formatter(EngFormatter(sep=""))
    return legend(figure)


@styled()
def by_age(estimates: pd.DataFrame, indicator: str, years: dict[str, int]) -> Figure | None:
    """A panel for each population, in its year of `years`, for ages 10 to 64."""
    rows = select(estimates, indicator, *LABELS[2:13])
    rows = rows[rows.year == rows.population.map(years)]
    if rows.empty:
        return None
    groups = list(rows.groupby("population", sort=False))
    figure, grid = panels([f"{name} {years[str(name)]}" for name, _ in groups])
    for axes, (_, own) in zip(grid, groups, strict=False):
        for sex, series in _by_sex(own):
            band(axes, series.age.map(middle_age).to_numpy(), series, SEX_COLOURS[sex], SEX_NAMES[sex])
        axes.set_xlabel("age")
        per_cent(axes)
    return legend(figure)

"""A Spectrum file's HIV inputs and results, as the tables of an annual study."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from hivproj.demography.ages import LABELS, REPORTED_AGES, REPORTED_SEXES, SEXES, Floats, age_shares, sex_shares
from hivproj.demography.life_tables import by_group
from hivproj.io.spectrum.demography import SpectrumDemography
from hivproj.io.spectrum.hiv_inputs import NATURAL_AGES, HivInputs
from hivproj.io.spectrum.results import SpectrumResults
from hivproj.io.spectrum.surveillance import Region
from hivproj.models.annual.grid import ADULT, DURATIONS, STAGES
from hivproj.models.annual.inputs.adult_tables import UNTREATED

_GROUPING = np.einsum("xs,ya->xyas", [*map(sex_shares, REPORTED_SEXES)], [*map(age_shares, REPORTED_AGES)])


def _table(axes: Mapping[str, Sequence[object] | Floats], **columns: Floats) -> pd.DataFrame:
    """Without the years, if nothing changes over them."""
    if next(iter(axes)) == "year" and all((values == values[0]).all() for values in columns.values()):
        axes, columns = dict(list(axes.items())[1:]), {name: values[0] for name, values in columns.items()}
    if not axes:
        return pd.DataFrame(columns, [0])
    index = pd.MultiIndex.from_product(axes.values(), names=axes)
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index).reset_index()


def input_tables(hiv: HivInputs, years: Floats) -> dict[str, pd.DataFrame]:
    """By their keys under `[tables]`."""
    natural = {"stage": STAGES, "age": NATURAL_AGES, "sex": SEXES}
    programme = {
        "eligible_below": hiv.eligible_below,
        "dropout": hiv.dropout,
        "first_year_mortality": hiv.mortality_trend[:, 0],
        "later_mortality": hiv.mortality_trend[:, 1],
        **({} if hiv.prophylaxis is None else {"prophylaxis": hiv.prophylaxis}),
    }
    tables = {
        "natural_history": _table(
            natural, **{n: getattr(hiv, n) for n in ("initial", "progression", "mortality", "excess")}
        ),
        "treated_mortality": _table(
            {"duration": DURATIONS, **natural},
            treated_mortality=hiv.treated_mortality,
            treated_excess=hiv.treated_excess,
        ),
        "programme": _table({"year": years}, **programme),
        "incidence": _table(
            {"year": years}, incidence=hiv.incidence, adjustment=hiv.incidence_adjustment, sex_ratio=hiv.sex_ratio
        ),
        "age_pattern": _table({"year": years, "age": LABELS[3:], "sex": SEXES}, age_pattern=hiv.age_pattern[:, 3:]),
        "fertility_ratios": _table(
            {"year": years, "stage": STAGES, "age": hiv.fertile_ages},
            untreated_fertility=hiv.untreated_fertility,
            treated_fertility=np.broadcast_to(hiv.treated_fertility, hiv.untreated_fertility.shape),
        ),
    }
    if hiv.entrants is not None:
        rows = _table(
            {"year": years, "duration": (UNTREATED, *DURATIONS), "stage": STAGES, "sex": SEXES}, entrants=hiv.entrants
        )
        tables["entrants"] = rows[(rows.entrants > 0) | (rows.index % hiv.entrants[0].size == 0)]
    return tables


def adults_with_hiv(results: SpectrumResults, calendar: bool) -> Floats:
    """[year, sex], at the end of each."""
    adults = results.people_with_hiv[:, ADULT:].sum(axis=1)
    return adults if calendar else (adults + np.concatenate([adults[1:], adults[-1:]])) / 2


def treatment_table(
    hiv: HivInputs, results: SpectrumResults | None, given: SpectrumDemography, as_coverage: bool
) -> pd.DataFrame:
    """Regions cannot share the country's numbers, so they take them `as_coverage` of Spectrum's own people with HIV."""
    years, share = given.years, hiv.treatment_is_share
    numbers = np.where(share, np.nan, hiv.treatment)
    column = "coverage" if as_coverage else "people"
    if as_coverage and results is not None:
        numbers = np.minimum(numbers / np.maximum(adults_with_hiv(results, given.calendar), 1e-9), 1)
    figures = {column: numbers, "eligible_coverage": np.where(share, hiv.treatment, np.nan)}
    index = pd.MultiIndex.from_product([years, SEXES, ["15+"]], names=["year", "sex", "age"])
    table = pd.DataFrame({name: values.ravel() for name, values in figures.items()}, index).reset_index()
    if results is not None and (plhiv := results.people_with_hiv[:, :ADULT].sum(axis=(1, 2))).any():
        treated = results.on_treatment[:, :3].sum(axis=(1, 2))
        treated = np.minimum(treated / np.maximum(plhiv, 1e-9), 1) if as_coverage else treated
        treated = np.interp(years + 0.5, given.census_years, treated)
        table = pd.concat([table, pd.DataFrame({"year": years, "sex": "both", "age": "0-14", column: treated})])
    begun = table.year[table[list(figures)].sum(axis=1) > 0]
    table = table[table.year >= (begun.min() if len(begun) else years[-1])]
    return table.dropna(axis=1, how="all").sort_values(["age", "year"], ascending=[False, True], kind="stable")


def reference_table(results: SpectrumResults, given: SpectrumDemography, regions: Sequence[Region]) -> pd.DataFrame:
    """Spectrum's results as the annual model defines its own; and EPP's for each of several regions."""

    def grouped(cells: Floats) -> Floats:
        if cells.shape[1] > len(LABELS):
            cells = by_group(np.arange(cells.shape[1], dtype=float), cells.swapaxes(0, 1)).swapaxes(0, 1)
        return np.einsum("xyas,tas->txy", _GROUPING, cells)

    def middle(counts: Floats) -> Floats:
        return (counts[:-1] + counts[1:]) / 2 if given.calendar else counts[1:]

    plhiv, everyone, treated = map(grouped, (results.people_with_hiv, given.population, results.on_treatment))
    adult_infections = grouped(results.new_infections * (np.arange(len(LABELS)) >= 3)[:, None])
    with np.errstate(divide="ignore", invalid="ignore"):
        columns = {
            "prevalence": middle(plhiv) / middle(everyone),
            "incidence": adult_infections[1:] / (everyone - plhiv)[:-1],
            "people_with_hiv": middle(plhiv),
            "new_infections": grouped(results.new_infections)[1:],
            "hiv_deaths": grouped(results.hiv_deaths)[1:],
            "on_treatment": middle(treated),
            "coverage": middle(treated) / middle(plhiv),
        }
    columns = {name: np.where(np.isfinite(values), np.maximum(values, 0), np.nan) for name, values in columns.items()}
    table = _table({"year": given.years[1:], "sex": REPORTED_SEXES, "age": REPORTED_AGES}, **columns)
    epp_fits = [
        pd.DataFrame(region.own_fit)
        .rename_axis("year")
        .reset_index()
        .assign(population=region.name, sex="both", age="15-49")
        for region in regions
    ]
    return pd.concat([table.assign(population="")[["population", *table]], *epp_fits]) if epp_fits else table

"""The study file of the annual model."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, field_validator, model_validator

from hivproj.demography.ages import Floats, age_limits
from hivproj.demography.vital_rates import VitalRates
from hivproj.errors import InputError
from hivproj.io.cells.labels import age_range
from hivproj.io.schema import FIRST_YEAR, LAST_YEAR, OneOrMore, Proportion, Year
from hivproj.models.annual import parameters
from hivproj.models.annual.grid import ADULT, PRIME
from hivproj.models.annual.inputs.art_coverage import art_arrays
from hivproj.models.annual.inputs.by_year import Arrays, dated, in_years
from hivproj.models.annual.inputs.changes import check_changes, check_followed
from hivproj.models.annual.inputs.demography import total_people
from hivproj.models.annual.inputs.input_warnings import CONCENTRATED, after_treatment_ends
from hivproj.models.annual.inputs.tables import Tables
from hivproj.models.annual.starter import AnnualStarter
from hivproj.models.concentration import CONCENTRATION
from hivproj.models.regions import Region, RegionalSettings
from hivproj.study.changes import Change, check_populations
from hivproj.study.demography import are_one
from hivproj.study.input_warnings import borrowed_counts, without_treatment
from hivproj.study.parameters import Parameter, family
from hivproj.tables.art_table import TreatmentTable
from hivproj.tables.keyed_table import read_keyed
from hivproj.tables.reader.faults import Fault
from hivproj.tables.reader.places import rows_of

Positive = Annotated[float, Field(gt=0)]
_KINDS = ("prevalence", "anc", "incidence", "coverage")
_WEIGHTS_WITHIN = 0.25  # on the log scale; weights are of adults, and sizes of everyone
_SPREADS = {"cohort_spread": 0.12, "survey_spread": 0.05}  # where there are surveys by sex and age


class AnnualRegion(Region):
    onset: int = Field(1975, ge=FIRST_YEAR, le=LAST_YEAR - 1)  # the last year without HIV
    weight: Positive | Annotated[dict[Year, Positive], Field(min_length=1)] | None = None  # type: ignore[assignment]
    size: dict[Year, Positive] = Field({})  # its people, where its demography is borrowed
    country: str | None = None  # whose rows it takes, in a table that has none of its own

    @field_validator("size", mode="before")
    @classmethod
    def _dated(cls, size: Any) -> Any:
        if isinstance(size, int | float):
            raise ValueError(f"a size needs its year. Write it like size = {{ 2010 = {size} }}.")
        return size

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.demography is None and not self.total:
            raise ValueError('the key demography is missing. Add one, like { source = "wpp2019", country = "Malawi" }.')
        if self.size and self.weight is not None:
            raise ValueError("size and weight both say how many its people are. Keep one of the two.")
        if min(self.prevalence_bounds, default=LAST_YEAR) < self.onset + 1:
            raise ValueError(f"a bound is set before the first year with HIV, {self.onset + 1}. Use a later year.")
        return self


class AnnualSettings(RegionalSettings):
    starter = AnnualStarter()
    needs_single_ages = True
    remedies: ClassVar = {
        "seed": "The epidemic may be older than the study allows: set an earlier onset.",
        "scatter": "Check those rows, or raise cohort_spread, which lets surveys stray further from the model.",
    }
    small_study: ClassVar[dict[str, Any]] = {
        "populations": {
            "Town": {"demography": {"source": "stable", "life_expectancy": {"female": 55, "male": 52}, "tfr": 6}}
        },
        "parameters": {"seed": 0.001, "r_decline": 0.3, "r_midpoint": 1993, "site_extra_variance": 0, "anc_bias": 0},
    }

    populations: dict[str, AnnualRegion]  # type: ignore[assignment]
    treatment: OneOrMore[TreatmentTable] | None = None
    tables: Tables = Tables()
    likelihood: Literal["binomial", "beta-binomial"] = "binomial"
    # Standard deviations, on the logit scale, of how far surveys stray from the model beyond their sampling error
    cohort_spread: float | None = Field(None, ge=0, le=1)
    survey_spread: float | None = Field(None, ge=0, le=1)
    period: Literal["calendar", "midyear"] = "calendar"
    single_ages: bool = False
    follow_population: bool | None = None  # by default, where the demography has the population of several years
    incidence_ages: Literal["15-49", "15+"] = "15-49"
    scale_mortality: bool = True
    recover: bool = True
    strict_eligibility: bool = False
    mortality_weight: Proportion = 0.2
    coverage_odds: float = Field(1.5, ge=0.1, le=10)  # women's over men's, where a coverage is of both
    concentrated: bool = False
    changes: list[Change] = Field([])

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_populations(self.changes, self.regions)
        check_changes(self.changes, self.single_ages)
        if self.likelihood != "binomial" and (self.cohort_spread or self.survey_spread):
            raise ValueError(
                "cohort_spread and survey_spread take the place of the beta-binomial. Keep one or the other."
            )
        if self.total and self.populations[self.total].prevalence_bounds:
            raise ValueError("the annual model bounds regions, and not their total. Move prevalence_bounds to them.")
        return self

    def follows(self, vital: VitalRates) -> bool:
        """Whether a population is scaled to a known one each year, so that no death from AIDS is counted twice."""
        return len(vital.census_years) > 1 if self.follow_population is None else self.follow_population

    def region_parameters(self) -> dict[str, Parameter]:
        """Of one region."""
        counts = {"concentration": CONCENTRATION} if self.likelihood == "beta-binomial" else {}
        epidemic = parameters.TRANSMISSION | parameters.STEPS | parameters.PATTERN | parameters.BIRTHS
        return epidemic | parameters.OF_ROWS | parameters.BIAS_STEPS | counts

    def known_parameters(self) -> dict[str, Parameter]:
        return {
            self.name_of(name, r): parameter
            for name, parameter in self.region_parameters().items()
            for r in self.regions
        }

    def with_observations(self, rows: pd.DataFrame) -> Self:
        """What only some kinds of rows can estimate is otherwise held at its neutral value."""
        held: dict[str, float] = {}
        spread = self.likelihood == "binomial" and parameters.by_sex_and_age(rows)
        for region in self.regions:
            families = parameters.unsupported(rows[rows.population == region]) - self.parameters.keys()
            names = (name for name in self.region_parameters() if family(name) in families)
            held |= {self.name_of(name, region): parameters.NEUTRAL[family(name)] for name in names}
        spreads = {key: spread * usual for key, usual in _SPREADS.items() if getattr(self, key) is None}
        return self.model_copy(update={"parameters": held | self.parameters, **spreads})

    def _scale(self, name: str, rates: Mapping[str, VitalRates]) -> tuple[Floats, Floats]:
        """Some years, and the population's size in each relative to its demography."""
        population, vital = self.populations[name], rates[name]
        if population.size:
            years = np.array(sorted(population.size))
            return years, np.array(
                [population.size[year] / total_people(vital, population.onset, year) for year in years]
            )
        alike = (
            r
            for r in self.regions
            if are_one([self.populations[r].demography, population.demography], [rates[r], vital])
        )
        years, shares = self._shares(name, list(alike))
        # A lone census is a count of its own year, and not of the one from which the projection starts.
        counted = vital.census_years[0]
        return years, shares * vital.population[0].sum() / total_people(vital, population.onset, counted)

    def _shares(self, name: str, among: list[str]) -> tuple[Floats, Floats]:
        """Some years, and a region's share of the weights of these in each; 1 if they have none."""
        weights = {r: w if isinstance(w := self.populations[r].weight, dict) else {2000.0: w or 1.0} for r in among}
        years = np.array(sorted({year for weight in weights.values() for year in weight}))
        sizes = {r: np.interp(years, sorted(w), [w[year] for year in sorted(w)]) for r, w in weights.items()}
        unweighted = self.populations[name].weight is None
        return years, np.ones(len(years)) if unweighted else sizes[name] / sum(sizes.values())

    def _check_weights(self, rates: Mapping[str, VitalRates], arrays: Mapping[str, Arrays]) -> None:
        """Weights divide a demography among the regions that share it. Across demographies, they must agree with it."""
        year = float(np.median(self._shares(self.regions[0], self.regions)[0]))
        sizes = {
            name: in_years(arrays[name], "scale", np.array([year])).item()
            * total_people(rates[name], self.populations[name].onset, year)
            for name in self.regions
        }
        for name, size in sizes.items():
            wanted, found = np.interp(year, *self._shares(name, self.regions)), size / sum(sizes.values())
            if abs(np.log(found / wanted)) > _WEIGHTS_WITHIN:
                raise InputError(
                    f"key populations.{name}.weight: it is {wanted:.0%} of the total, but the region's demography has "
                    f"{found:.0%} of the people. Give all regions one demography, or weights that match their own."
                )

    def _names(self, name: str) -> list[str]:
        population = self.populations[name]
        return [name, *filter(None, [population.country or getattr(population.demography, "country", None)])]

    def _treatment(self, rows: pd.DataFrame, name: str, years: Floats, scale: Floats) -> Arrays:
        of_region = rows_of(rows, self._names(name))
        if of_region.empty and self.treatment:
            raise InputError(
                f"{self.treatment[0].file} has no row for {name!r}. Add its figures, or one row of 0 if it has no "
                'treatment; or lend it another\'s with country = "NAME".'
            )
        borrowed = not len(rows_of(rows[rows.population != ""], [name])) and of_region.people.notna().any()
        if borrowed and (len(self.regions) > 1 or (self.populations[name].size and (of_region.population != "").any())):
            raise InputError(
                f"{of_region.file.iloc[0]}: the numbers on treatment are not those of {name!r} itself. Give it rows "
                "of its own, or a coverage."
            )
        return art_arrays(of_region, self.coverage_odds, scale, years)

    def arrays(self, folder: Path, rates: Mapping[str, VitalRates]) -> dict[str, Arrays]:
        arrays = self.tables.arrays(folder, {name: self._names(name) for name in self.populations}, self.total)
        for name in self.regions:
            if self.follow_population and len(rates[name].census_years) < 2:
                raise InputError(f"key follow_population: {name} has a population for one year only. Remove the key.")
            arrays[name] |= dated("scale", *self._scale(name, rates))
        if self.total:
            self._check_weights(rates, arrays)
        try:
            check_followed(self.changes, [name for name in self.regions if self.follows(rates[name])])
        except ValueError as error:
            raise InputError(f"key changes: {error}") from None
        try:
            rows = pd.DataFrame(columns=[*TreatmentTable.KEYS, *TreatmentTable.VALUES])
            if self.treatment:
                rows = read_keyed(self.treatment, folder, [self._names(name) for name in self.regions])
            for name in self.regions:
                arrays[name] |= self._treatment(rows, name, arrays[name]["scale years"], arrays[name]["scale"])
        except InputError as error:
            raise InputError(f"key treatment: {error}") from None
        return arrays

    def warnings(self, inputs: Any) -> Iterator[str]:
        if self.concentrated:
            yield CONCENTRATED
        if not self.treatment:
            yield from without_treatment(inputs.observations, 'Add treatment = "FILE.csv".')
        yield from after_treatment_ends(inputs.observations, inputs.arrays)
        unsized = {
            name: population
            for name, population in self.populations.items()
            if not population.size and population.weight is None
        }
        yield from borrowed_counts(unsized, "Give its own people, like size = { 2010 = 50000 }.")

    def row_faults(self, rows: pd.DataFrame) -> Iterator[Fault]:
        yield ~rows.kind.isin(_KINDS), "kind", f"the annual model takes {', '.join(_KINDS)} rows. Remove this one."
        yield rows.population == self.total, "population", "{population} is the total. Give the row by region."
        for name in self.regions:
            first = self.populations[name].onset + 1
            message = f"{{year:g}} is before the first year with HIV, {first}. Correct it, or set an earlier onset."
            yield (rows.population == name) & (rows.year < first), "year", message
        for age in (age for age in rows.age.unique() if age_range(age)):
            (low, high), of_age = age_limits(age), rows.age == age
            if high <= ADULT or low >= ADULT + PRIME:
                message = "the model has no births at ages {age}. Merge the row with ages 15-49, or remove it."
                yield of_age & (rows.kind == "anc"), "age", message
            if high <= ADULT:
                yield of_age & (rows.kind == "incidence"), "age", "only adults are infected. Remove the row."

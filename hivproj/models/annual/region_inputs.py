"""All that is known of one population in each year, as the projection takes it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hivproj.demography.ages import FEMALE, Floats
from hivproj.demography.vital_rates import VitalRates
from hivproj.io.spectrum.hiv_inputs import first_eligible
from hivproj.models.annual.grid import ADULT, NINE_GROUPS, PRIME, SINGLE_AGES, STAGES, first_ages, prime_groups
from hivproj.models.annual.inputs import changes
from hivproj.models.annual.inputs.art_coverage import CHILDREN, LIKE_ADULTS
from hivproj.models.annual.inputs.art_targets import NUMBER, art_targets
from hivproj.models.annual.inputs.by_year import Arrays, in_years
from hivproj.models.annual.inputs.defaults import ENTRANT_STAGES
from hivproj.models.annual.inputs.demography import demography
from hivproj.models.annual.kernel import records
from hivproj.models.annual.kernel.transmission import Inputs
from hivproj.models.annual.settings import AnnualSettings


def _by_group(by_age: Floats, spans: tuple[int, ...], axis: int) -> Floats:
    """The mean over the ages of each group."""
    sums = np.add.reduceat(by_age, first_ages(spans), axis)
    return np.moveaxis(np.moveaxis(sums, axis, -1) / spans, -1, axis)


@dataclass(frozen=True, eq=False)
class RegionInputs:
    settings: AnnualSettings
    name: str
    vital: VitalRates
    arrays: Arrays

    @property
    def given_incidence(self) -> bool:
        """A study with a table of incidence is projected with it. A fit estimates transmission instead."""
        return self.settings.observations is None and "incidence" in self.arrays

    @property
    def calendar(self) -> bool:
        return self.settings.period == "calendar"

    @property
    def follows(self) -> bool:
        return self.settings.follows(self.vital)

    @property
    def spans(self) -> tuple[int, ...]:
        return SINGLE_AGES if self.settings.single_ages else NINE_GROUPS

    @cached_property
    def start(self) -> int:
        """The last year without HIV."""
        if self.given_incidence and self.arrays["incidence"].any():
            first = int((self.arrays["incidence"] > 0).argmax())
            return int(self.arrays["incidence years"][max(first - 1, 0)]) - int(first == 0)
        return self.settings.populations[self.name].onset

    def years(self, last: int) -> Floats:
        return np.arange(self.start + 1.0, last + 1)

    def _factor(self, rate: str, years: Floats) -> Floats | None:
        return changes.factor([c for c in self.settings.changes if c.population in (None, self.name)], rate, years)

    def treatment(self, last: int) -> tuple[Floats, np.ndarray]:
        """The figures [year from `start`, women or men or children], and their kinds."""
        years = np.arange(self.start, last + 1.0)
        figures, kinds = (in_years(self.arrays, key, years, stepwise=True) for key in ("treatment", "treatment kind"))
        local_changes = [change for change in self.settings.changes if change.population in (None, self.name)]
        figures, kinds = changes.changed_art(local_changes, years, figures, kinds)
        return figures, kinds.astype(int)

    def _history(self) -> records.NaturalHistory:
        def grouped(name: str) -> Floats:
            return _by_group(self.arrays[name][0], self.spans, -2)[..., None]

        progression, initial = grouped("progression"), grouped("initial")
        progression[-1] = 0
        excess = self.arrays["excess"].any() or self.arrays["treated_excess"].any()
        return records.NaturalHistory(
            initial / initial.sum(axis=0),
            progression,
            grouped("mortality"),
            grouped("excess") if excess else None,
            grouped("treated_mortality"),
            grouped("treated_excess") if excess else None,
            np.array([self.settings.mortality_weight]),
            treated_infectiousness=None,
        )

    def _spread(self, years: Floats) -> records.NewInfections:
        incidence, factor = None, self._factor("incidence", years)
        if self.given_incidence:
            adjustment = in_years(self.arrays, "adjustment", years) if "adjustment" in self.arrays else 1
            incidence = (in_years(self.arrays, "incidence", years) * adjustment)[:, None]
        sex_ratio, pattern = (in_years(self.arrays, name, years)[..., None] for name in ("sex_ratio", "age_pattern"))
        return records.NewInfections(
            sex_ratio, pattern, incidence, factor=None if factor is None else factor[:, ADULT:]
        )

    def _mothers(self, years: Floats) -> records.Mothers:
        untreated, treated = (in_years(self.arrays, f"{who}_fertility", years) for who in ("untreated", "treated"))
        if (factor := self._factor("fertility_ratio", years)) is not None:
            factor = factor[:, ADULT : ADULT + PRIME, FEMALE, 0]
            untreated, treated = untreated * factor[:, None], treated * factor
        spans = self.spans[: prime_groups(self.spans)]
        untreated, treated = (_by_group(ratios, spans, -1)[..., None] for ratios in (untreated, treated))
        return records.Mothers(untreated, treated, adjustment=None)

    def _entrants(self, years: Floats) -> records.Entrants:
        if "entrants" not in self.arrays:
            return records.Entrants(
                None, *(np.multiply.outer(np.ones(len(years)), stages)[..., None, None] for stages in ENTRANT_STAGES)
            )
        given = in_years(self.arrays, "entrants", years)[..., None]
        prevalence = given.sum(axis=(1, 2))
        shares = given / np.where(prevalence > 0, prevalence, 1)[:, None, None]
        return records.Entrants(prevalence, shares[:, 0], shares[:, 1:])

    def _children(self, years: Floats, figures: Floats, kinds: np.ndarray) -> records.Children:
        """Their treatment is that of the instant at which they are counted."""
        parts = [
            figures * of_kind
            for of_kind in (~np.isin(kinds, [NUMBER, LIKE_ADULTS]), kinds == NUMBER, kinds == LIKE_ADULTS)
        ]
        prophylaxis = 0 * years - 1
        if "prophylaxis" in self.arrays:
            known = years >= self.arrays["prophylaxis years"][0]
            prophylaxis[known] = in_years(self.arrays, "prophylaxis", years[known])
        factor = self._factor("vertical_transmission", years)
        transmission = np.ones(len(years)) if factor is None else factor[:, 0, FEMALE, 0]
        columns = (
            *(part[1:] if self.calendar else (part[:-1] + part[1:]) / 2 for part in parts),
            prophylaxis,
            transmission,
        )
        return records.Children(*(column[:, None] for column in columns))

    def for_kernel(self, last: int) -> Inputs:
        """To the end of the year `last`."""
        settings, years = self.settings, self.years(last)
        base, fields = demography(self.vital, self.start, last, self.calendar, self.follows)
        vital = records.Demography(*fields)
        if (factor := self._factor("fertility", years)) is not None:
            vital = vital._replace(fertility=vital.fertility * factor[:, ADULT : ADULT + PRIME, FEMALE])
        if (factor := self._factor("mortality", years)) is not None:
            vital = vital._replace(survival=vital.survival ** np.concatenate([factor, factor[:, -1:]], axis=1))
        figures, kinds = self.treatment(last)
        eligible = first_eligible(in_years(self.arrays, "eligible_below", years, stepwise=True))
        trend = [in_years(self.arrays, f"{when}_mortality", years) for when in ("first_year", "first_year", "later")]
        treatment = records.Art(
            (np.arange(len(STAGES)) >= eligible[:, None]).astype(float)[..., None, None],
            art_targets(figures[:, :CHILDREN], kinds[:, :CHILDREN], self.calendar)[1:, ..., None],
            in_years(self.arrays, "dropout", years)[:, None],
            np.transpose(trend)[..., None],
        )
        children = self._children(years, figures[:, CHILDREN], kinds[:, CHILDREN])
        rates = records.Rates(
            vital, self._spread(years), treatment, self._mothers(years), self._entrants(years), children,
            self._factor("hiv_mortality", years),
        )  # fmt: skip
        form = records.Form(
            self.spans,
            self.calendar,
            int(np.append(figures[1:, :CHILDREN].any(axis=1), True).argmax()),
            settings.scale_mortality,
            settings.recover,
            not settings.strict_eligibility,
            PRIME if settings.incidence_ages == "15-49" else sum(self.spans),
        )
        return Inputs(base, rates, self._history(), form, self.start)

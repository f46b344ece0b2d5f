"""A demography from a user's own tables."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path, PurePath
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import Discriminator, Field, Tag

from hivproj.demography import life_tables
from hivproj.demography.ages import AGES, FERTILE, GROUPS, SEXES, STARTS, WIDTH, Floats, close_at_80
from hivproj.demography.migration import migrant_shares
from hivproj.demography.stable import SEX_RATIO
from hivproj.demography.vital_rates import VitalRates
from hivproj.errors import InputError
from hivproj.io.notices import note
from hivproj.io.schema import Section
from hivproj.tables.demography.schedules import DemographicTables, Schedule

_PER_THOUSAND = "If they are per 1000, put (per 1000) in the heading, or set multiply_by = 0.001 for this table."
_LOWEST_RATIO, _HIGHEST_RATIO = 0.8, 1.4


class Series(NamedTuple):
    years: Floats  # one NaN if the values hold for all time
    values: Floats  # [year, ...]

    def edges(self) -> Floats:
        """Each year's values hold until half-way to the next year's."""
        if len(self.years) == 1:
            return np.array([-np.inf, np.inf])
        padded = np.pad(self.years, 1, "reflect", reflect_type="odd")
        return (padded[:-1] + padded[1:]) / 2

    def from_each(self, starts: Floats) -> Floats:
        return self.values[np.searchsorted(self.edges()[1:-1], starts, side="right")]


def _constant(values: Any) -> Series:
    return Series(np.array([np.nan]), np.array([values]))


def _require(holds: Any, schedule: Schedule, message: str) -> None:
    if not np.all(holds):
        at = f", age {schedule.ages[np.argmin(holds)]:g}" if np.ndim(holds) else ""
        raise InputError(f"{schedule.place}{at}: {message}")


def _covers_life(schedule: Schedule, open_from: int) -> None:
    _require(schedule.ages[0] == 0, schedule, f"the ages start at {schedule.ages[0]:g}. Add the rows from age 0.")
    last = schedule.ages[-1]
    complete = last >= STARTS[-1] or (schedule.end == math.inf and last >= open_from and last % WIDTH == 0)
    _require(complete, schedule, f"the last age is {last:g}. Go on to {open_from}+ at least, and end on an open group.")


def _counts(schedule: Schedule, measure: str) -> Floats:
    """An open group that starts before 80 is shared out like the survivors of Brass's standard."""
    _covers_life(schedule, open_from=60)
    counts = close_at_80(life_tables.by_group(schedule.ages, schedule.values))
    if (last := int(schedule.ages[-1]) // WIDTH) < GROUPS - 1:
        lived = life_tables.person_years_from_survivors(life_tables.BRASS_AGES, life_tables.BRASS_STANDARD)
        shares = close_at_80(lived)[last:]
        counts[last:] = counts[last] * shares / shares.sum()
        note(f"{schedule.place}: ages {last * WIDTH}+ are shared out like the survivors of Brass's standard.")
    return counts


def _population(schedule: Schedule, measure: str) -> Floats:
    _require(schedule.values >= 0, schedule, "the population is negative. Correct it.")
    counts = _counts(schedule, measure)
    _require((counts[: FERTILE.stop] > 0).all(), schedule, "a five-year group under 50 has nobody in it. Correct it.")
    return counts


def _migrants(schedule: Schedule, measure: str) -> Floats:
    """A total is shared out over the ages by Rogers and Castro's schedule."""
    if (*schedule.ages, schedule.end) == (0, math.inf):
        return schedule.values[0] * migrant_shares().sum(axis=1)
    return _counts(schedule, measure)


def _person_years(schedule: Schedule, measure: str) -> Floats:
    ages, values = schedule.ages, schedule.values
    _require(~(values < 0), schedule, f"{measure} is negative. Correct it.")
    if measure == "mx":
        _require((values <= 1) | (ages >= 80), schedule, f"death rates must be per person and year. {_PER_THOUSAND}")
        _require(values[-1] > 0, schedule, "nobody dies in the last age group. Give it a rate above zero.")
        return life_tables.person_years_from_rates(ages, values)
    if measure == "qx":
        risks = values[:-1]
        _require(risks <= 1, schedule, f"probabilities of dying cannot be above 1. {_PER_THOUSAND}")
        return life_tables.person_years_from_rates(ages, life_tables.rates_from_risks(ages, risks))
    # Letter case is easily lost, so the first value tells lx from Lx: survivors start at the radix, a power of ten.
    _require(values[0] > 0, schedule, f"{measure} starts at zero. Correct it.")
    radix = 10.0 ** math.ceil(math.log10(values[0] / ages[1]) - 1e-9)
    if abs(math.log10(values[0]) - round(math.log10(values[0]))) < 1e-9:
        _require(np.diff(values, prepend=values[0]) <= 0, schedule, "the survivors lx rise with age. Correct them.")
        risks = 1 - np.divide(values[1:], values[:-1], out=np.zeros(len(ages) - 1), where=values[:-1] > 0)
        return life_tables.person_years_from_rates(ages, life_tables.rates_from_risks(ages, risks))
    alive = values[:-1] / np.diff(ages)
    _require(alive[0] > radix / 2, schedule, f"{measure} must be for 1, 1,000 or 100,000 births. Rescale it.")
    falling = np.diff(alive, prepend=radix) <= 1e-9 * radix
    _require(
        falling, schedule, "the person-years Lx rise with age. Correct them; survivors lx must start at the radix."
    )
    return life_tables.by_group(ages, values / radix)


def _survival(schedule: Schedule, measure: str) -> Floats:
    _covers_life(schedule, open_from=80)
    lived = _person_years(schedule, measure)
    message = f"the life expectancy comes to {lived.sum():.3g} years. Check the unit of {measure}."
    _require(10 <= lived.sum() <= 110 or schedule.published, schedule, message)
    return life_tables.survival_ratios(lived)


def _fertility(schedule: Schedule, measure: str) -> Floats:
    """Births under 15 count at 15-19, and those from 50 at 45-49."""
    ages, values = schedule.ages, schedule.values
    _require(values >= 0, schedule, "fertility is negative. Correct it.")
    _require(values <= 1, schedule, f"fertility rates must be births per woman and year. {_PER_THOUSAND}")
    _require(ages[0] <= 15 and schedule.end >= 50, schedule, "fertility must cover ages 15 to 49. Add the rest.")
    widths = np.diff(ages, append=schedule.end if schedule.end < math.inf else ages[-1] + WIDTH)
    births = life_tables.by_group(np.clip(ages, 15, 45), values * widths)
    _require(0.3 <= births.sum() <= 15, schedule, f"total fertility comes to {births.sum():.3g}. Check the unit.")
    return births / WIDTH


def _sex_ratio(schedule: Schedule, measure: str) -> Floats:
    ratio = schedule.values[0]
    _require(_LOWEST_RATIO <= ratio <= _HIGHEST_RATIO, schedule, f"{ratio:g} is not boys per girl. Write it like 1.05.")
    return np.asarray(ratio)


def _single(schedule: Schedule, measure: str) -> Floats:
    """[single age]: people, or a life table's person-years for each birth. NaN if the table has other groups."""
    values = schedule.values
    if not np.array_equal(schedule.ages[:AGES], np.arange(AGES)) or measure not in ("population", "value", "Lx"):
        return np.full(AGES, np.nan)
    if measure == "Lx":
        values = values * _person_years(schedule, measure)[0] / values[:WIDTH].sum()
    return np.append(values[: AGES - 1], values[AGES - 1 :].sum())


def _series(
    table: DemographicTables,
    folder: Path,
    measures: Sequence[str],
    convert: Callable[[Schedule, str], Floats],
    sexes: Sequence[str] = SEXES,
) -> Series:
    measure, years, by_year = table.schedules(folder, measures, sexes)
    values = np.array([np.stack([convert(one, measure) for one in year], axis=-1) for year in by_year])
    return Series(years, values if len(sexes) > 1 else values[..., 0])


SexRatio = Annotated[
    Annotated[float, Field(ge=_LOWEST_RATIO, le=_HIGHEST_RATIO), Tag("number")]
    | Annotated[DemographicTables, Tag("table")],
    Discriminator(lambda given: "number" if isinstance(given, int | float) else "table"),
]


class UserTables(Section):
    source: Literal["tables"]
    # The place to take where a table has several. A study puts the population's name here, unless it is given.
    country: Annotated[str, Field(coerce_numbers_to_str=True)] | None = None
    population: DemographicTables
    mortality: DemographicTables
    fertility: DemographicTables
    migration: DemographicTables | None = None
    sex_ratio: SexRatio = SEX_RATIO

    def model_post_init(self, context: Any) -> None:
        for _, tables in self:
            if isinstance(tables, DemographicTables):
                tables.choose(self.country)

    def read(self, folder: Path, single_ages: bool = False) -> VitalRates:
        population = _series(self.population, folder, ["population"], _population)
        rates = [
            _series(self.mortality, folder, ["mx", "Lx", "lx", "qx"], _survival),
            _series(self.fertility, folder, ["fertility"], _fertility, SEXES[:1]),
            _series(self.sex_ratio, folder, ["sex_ratio"], _sex_ratio, SEXES[:1])
            if isinstance(self.sex_ratio, DemographicTables)
            else _constant(self.sex_ratio),
            _series(self.migration, folder, ["migrants"], _migrants)
            if self.migration
            else _constant(np.zeros((GROUPS, 2))),
        ]
        dated = [series.edges() for series in rates if len(series.years) > 1]
        edges = np.unique(np.concatenate(dated or [rates[0].edges()]))
        tables = (self.population, self.mortality, self.fertility, self.migration)
        files = ", ".join(
            dict.fromkeys(PurePath(table.file).name for of_kind in tables if of_kind for table in of_kind.root)
        )
        first, last = population.years[[0, -1]]
        counted = "" if np.isnan(first) else f", with a population for {first:g}" + f" to {last:g}" * bool(last > first)
        people = _series(self.population, folder, ["population"], _single) if single_ages else None
        lived = _series(self.mortality, folder, ["mx", "Lx", "lx", "qx"], _single) if single_ages else None
        survival, fertility, sex_ratio, migration = (series.from_each(edges[:-1]) for series in rates)
        return VitalRates(
            f"that of the study's own tables ({files}){counted}",
            np.nan_to_num(population.years),
            population.values,
            edges,
            survival,
            fertility,
            sex_ratio,
            migration,
            people.values if people and np.isfinite(people.values).all() else None,
            lived.from_each(edges[:-1]) if lived and np.isfinite(lived.values).all() else None,
        )

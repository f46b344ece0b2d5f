"""From the ART figures of each year's end, and any changes to them, to the targets of each step. No JAX is needed."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hivproj.demography.ages import Floats, sex_shares
from hivproj.models.annual.grid import STEPS
from hivproj.study.changes import Change

# What a figure is: people; a share of the eligible, or of all PLHIV; or for children, a multiple of adults' coverage.
NUMBER, OF_ELIGIBLE, OF_ALL, LIKE_ADULTS = range(4)
# Added to the kind of a figure for adults that is wider than its column. A number of both sexes is half in each.
BOTH_SEXES, ALL_AGES = 4, 8
_BLENDED = -1  # on the way from one kind to another
CHILDREN = 2  # their column, after the sexes


def basic(kinds: Any) -> Any:
    return kinds % BOTH_SEXES


class YearEnds(NamedTuple):
    """[year, women or men or children]. Those to have on ART are the sum of `terms`, each times its own count."""

    terms: dict[str, Any]  # number, coverage and so on, which may be traced
    wider: Any  # the figure, where it counts both sexes or all ages
    kinds: np.ndarray  # as the table has them
    changed_kinds: np.ndarray
    floor: Floats  # a coverage to be raised to
    floor_weight: Floats
    may_stop: Floats  # 1 where people are taken off ART to meet a lower figure
    kept: Floats  # the factor that the changes put on the table's figure

    @classmethod
    def of(cls, figures: Any, kinds: np.ndarray) -> "YearEnds":
        wider, none = kinds >= BOTH_SEXES, np.zeros(kinds.shape)
        names = {"number": NUMBER, "eligible_coverage": OF_ELIGIBLE, "coverage": OF_ALL, "like_adults": LIKE_ADULTS}
        terms = {name: figures * (kinds == kind) for name, kind in names.items()}
        terms |= {"wider_weight": wider + none, "set_coverage": none}
        return cls(terms, figures * wider, kinds, kinds, none, none, none, none + 1)

    def changed(self, change: Change, years: Floats) -> "YearEnds":
        who = np.append(sex_shares(change.sex) * (change.age != "0-14"), change.age != "15+" and change.sex == "both")
        reach = np.outer(_at_year_end(change, years), who)
        if change.at_least:
            floor = np.where(reach > 0, change.coverage or 0.0, self.floor)
            return self._replace(floor=floor, floor_weight=np.where(reach > 0, reach, self.floor_weight))
        if change.factor is None:
            factor, added = 1 - reach, reach * (change.coverage or 0.0)
            kinds = np.where(reach == 1, OF_ALL, np.where(reach > 0, _BLENDED, self.changed_kinds))
        else:
            if change.age != "0-14":  # children who follow the adults change with them
                reach[:, CHILDREN] *= self.changed_kinds[:, CHILDREN] != LIKE_ADULTS
            factor, added, kinds = 1 + reach * (change.factor - 1), 0 * reach, self.changed_kinds
        terms = {name: values * factor for name, values in self.terms.items()}
        terms["set_coverage"] += added
        terms |= {name: np.minimum(terms[name], 1) for name in ("coverage", "eligible_coverage", "set_coverage")}
        lowered = (reach > 0) & change.take_off_art & ((change.factor or 0) < 1)
        return self._replace(
            terms=terms,
            changed_kinds=kinds,
            may_stop=np.maximum(self.may_stop, lowered),
            floor=self.floor * factor,
            kept=self.kept * factor,
        )

    def under(self, changes: Sequence[Change], years: Floats) -> "YearEnds":
        ends = self
        for change in changes:
            ends = ends.changed(change, years) if change.rate == "treatment" else ends
        return ends


def _at_year_end(change: Change, years: Floats) -> Floats:
    """[year]: how much of the change has been made."""
    during = (years + 1 > change.start) & (years + 1 <= (change.end or math.inf))
    return during * (np.interp(years + 1, [change.start, change.by], [0, 1]) if change.by else 1.0)


def by_step(ends: YearEnds, calendar: bool) -> dict[str, Any]:
    """[year, step, sex] for adults: the fields of `ArtTargets`, and `set_coverage`, `floor` and `floor_weight`.

    Figures of one kind are interpolated. Where the kind changes, each step closes its part of the gap that is left.
    """
    along = (np.arange(STEPS) + 1) / STEPS - (0 if calendar else 0.5)
    late = along < 0  # the first half of a year from midsummer lies before the last figure
    later = np.maximum(np.arange(len(ends.kinds))[:, None] - late, 0)
    earlier, along = np.maximum(later - 1, 0), (along + late)[None, :, None]
    kinds, changed = ends.kinds[:, :CHILDREN], ends.changed_kinds[:, :CHILDREN]
    same_in_table = kinds[earlier] == kinds[later]
    blended = (changed[earlier] == _BLENDED) | (changed[later] == _BLENDED)
    same = (changed[earlier] == changed[later]) | (blended & same_in_table)
    closing = (1 / STEPS) / (1 - along + 1 / STEPS)

    def between(values: Any, linear: Any, otherwise: Any) -> Any:
        adults = values[:, :CHILDREN]
        return adults[later] * np.where(linear, along, otherwise) + adults[earlier] * (linear * (1 - along))

    steps = {name: between(values, same, closing) for name, values in ends.terms.items() if name != "like_adults"}
    wider, is_number = between(ends.wider, same_in_table, 1), basic(kinds[later]) == NUMBER
    return steps | {
        "kept": ~same * (1 - closing),
        "wider_number": wider * is_number,
        "wider_coverage": wider * ~is_number,
        "all_ages": 1.0 * (kinds[later] & ALL_AGES > 0),
        "both_sexes": 1.0 * (kinds[later] & BOTH_SEXES > 0)[..., :1],
        "floor": np.maximum(ends.floor[earlier], ends.floor[later])[..., :CHILDREN],
        "floor_weight": between(ends.floor_weight, True, 1),
    }

"""Whether a scenario did what its changes of coverage say."""

import math
from collections.abc import Iterator, Sequence

import pandas as pd

from hivproj.study.changes import Change

_CLOSE = 0.015  # a coverage counts as reached within this
_LIKELY_GOAL = 0.75  # a coverage above this is more likely meant as a goal than as a cut
_LIKELY_PER_CENT = 10  # a factor on a coverage
_GROUPS = {
    "treatment": {"women": ("female", "15+"), "men": ("male", "15+"), "children": ("both", "0-14")},
    "pmtct": {"mothers": ("female", "15-49")},
}
_INDICATORS = {"treatment": ("coverage", "ART"), "pmtct": ("pmtct_coverage", "PMTCT")}


def _first_whole_year(change: Change) -> int:
    """Coverage is of the middle of a year, and the change of its end."""
    return math.ceil(change.by or change.start) + 1


def _reaches(change: Change, population: str, sex: str, age: str) -> bool:
    return change.population in (None, population) and change.sex in ("both", sex) and change.age in ("all", age)


def _findings(change: Change, before: float, after: float) -> Iterator[str]:
    wanted = min(before * change.factor, 1) if change.factor is not None else change.coverage or 0.0
    if change.at_least and before >= wanted:
        wanted = max(wanted, after)
    if abs(after - wanted) > _CLOSE:
        source = f" ({change.factor:g} times the baseline's {before:.0%})" if change.factor is not None else ""
        remedy = " A factor acts on the figures in the table of ART. To set the coverage itself, write coverage = ..."
        yield (
            f"is {after:.0%}, and not the {wanted:.0%} that the change asks for{source}. The results are those of the "
            f"coverage that was reached.{remedy if source and change.rate == 'treatment' else ''}"
        )
    elif (
        change.coverage is not None
        and not change.at_least
        and change.coverage > _LIKELY_GOAL
        and after < before - _CLOSE
    ):
        yield f"is lowered from {before:.0%} to {after:.0%}. To leave a higher coverage as it is, use at_least."


def coverage_warnings(
    changes: Sequence[Change], baseline: pd.DataFrame, scenario: pd.DataFrame, total: str | None
) -> Iterator[str]:
    """For each group, in the first year in which a change is whole and no other of that rate acts on the group.

    A coverage that is set is checked in the last year too. One that is multiplied drifts with the number of PLHIV.
    """
    keys = ["population", "year", "indicator", "sex", "age"]
    before, after = (table.set_index(keys).q50.to_dict() for table in (baseline, scenario))

    def found(change: Change, population: str, group: str, year: int) -> list[str]:
        (indicator, title), cell = _INDICATORS[change.rate], _GROUPS[change.rate][group]
        in_force = [one for one in changes if one.rate == change.rate and one.start < year + 1 <= (one.end or math.inf)]
        key = population, year, indicator, *cell
        acting = [one for one in in_force if _reaches(one, population, *cell)]
        if acting != [change] or key not in before or key not in after:
            return []
        texts = _findings(change, before[key], after[key])
        return [f"{population}: in {year}, the {title} coverage of {group} {text}" for text in texts]

    for change in (change for change in changes if change.rate in _GROUPS):
        if (change.factor or 0) >= _LIKELY_PER_CENT:
            yield f"The factor on {change.rate} is {change.factor:g}. If that is a per cent, divide it by 100."
        first, last = _first_whole_year(change), int(scenario.year.max())
        for population in (name for name in scenario.population.unique() if name != total):
            for group in _GROUPS[change.rate]:
                at_first = found(change, population, group, first)
                yield from at_first
                if change.factor is None and last > first and (change.at_least or not at_first):
                    yield from found(change, population, group, last)

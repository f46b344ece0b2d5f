"""The antenatal sites and surveys in the XML member of a Spectrum file."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

from hivproj.io import limits
from hivproj.io.notices import warn
from hivproj.io.spectrum.java_beans import Bean
from hivproj.io.text import clean, folded

_REGION = "epp2011.core.sets.ProjectionSet"
_FIRST_SITE_YEAR = 1985
_DEFAULT_SURVEY_YEAR = 2009


class Region(NamedTuple):
    name: str
    rows: list[dict[str, Any]]  # observations, under their standard columns
    adults: dict[int, float]  # aged 15-49, by year
    has_parts: bool


def _distinct(name: str, taken: set[str]) -> str:
    unique, number = name, 1
    while folded(unique) in taken:
        number += 1
        unique = f"{name} ({number})"
    taken.add(folded(unique))
    return unique


def _sites(region: Bean, place: str) -> Iterator[dict[str, Any]]:
    names, sizes = region["siteNames"].entries(), region["survSampleSizes"].entries()
    selected = region["siteSelected"].numbers()
    taken: set[str] = set()
    unsized = 0
    for site, series in sorted(region["survData"].entries().items()):
        if region["siteSelected"].present and not selected.get(site):
            continue
        name = _distinct((site in names and clean(names[site].text())) or f"site {site + 1}", taken)
        per_cent, tested = series.numbers(), sizes[site].numbers() if site in sizes else {}
        unsized += sum(value > 0 and tested.get(year, 0) <= 0 for year, value in per_cent.items())
        for year, n in sorted(tested.items()):
            if n > 0 and per_cent.get(year, 0) >= 0:
                where = {"site": name, "year": _FIRST_SITE_YEAR + year, "kind": "anc", "sex": "female"}
                yield where | {"n": n, "prevalence": per_cent.get(year, 0) / 100}
    if unsized:
        warn(f"{place}: {unsized} antenatal prevalences have no sample size, and are left out.")


def _surveys(region: Bean) -> Iterator[tuple[str, float, float, float]]:
    """The name, the year, and the prevalence and its standard error in per cent, of each survey in use."""
    if listed := region["surveyData"].entries():
        for survey in listed.values():
            total = survey["aggregateData"]
            if all(bean[flag].number(default=1) for bean in (survey, total) for flag in ("used", "surveyIsUsed")):
                year = survey["year"].number(_DEFAULT_SURVEY_YEAR)
                yield (
                    clean(survey["name"].text()),
                    year,
                    total["surveyHIV"].number(),
                    total["surveyStandardError"].number(),
                )
        return
    years, per_cent, errors = (region[key].numbers() for key in ("surveyYears", "surveyHIV", "surveyStandardError"))
    for index, used in sorted(region["surveyIsUsed"].numbers().items()):
        if used:
            yield "", years.get(index, _DEFAULT_SURVEY_YEAR), per_cent.get(index, 0), errors.get(index, 0)


def read_regions(content: bytes, place: str) -> list[Region]:
    """Every region, with the sites that are selected and the surveys that are in use."""
    root = Bean.parse(content, place)
    beans = list(root.instances(_REGION))
    limits.within(len(beans), limits.POPULATIONS, "regions", place, "Split the projection.")
    first_year = next((w["worksetStartYear"].number(1970) for w in root.instances("epp2011.core.sets.Workset")), 1970)
    regions: list[Region] = []
    taken = {"national"}  # a study's name for the total
    count = 0
    for number, bean in enumerate(beans, 1):
        name = _distinct(clean(bean["name"].text()) or f"region {number}", taken if len(beans) > 1 else set())
        rows = list(itertools.islice(_sites(bean, f"{place}, {name}"), limits.ROWS + 1))
        for source, year, per_cent, error in _surveys(bean):
            if per_cent > 0 and error > 0:
                where = {"year": year, "kind": "prevalence", "sex": "both", "source": source}
                rows.append(where | {"prevalence": per_cent / 100, "se": error / 100})
            elif per_cent >= 0:
                warn(f"{place}, {name}: the survey of {year:g} lacks a prevalence or its error, and is left out.")
        count += len(rows)
        limits.table_within(count, 0, 0, place)
        adults = {int(first_year) + index: size for index, size in bean["pop15to49"].numbers().items()}
        rows = [{"population": name, "age": "15-49"} | row for row in rows]
        regions.append(Region(name, rows, adults, any(bean.instances(_REGION))))
    return regions

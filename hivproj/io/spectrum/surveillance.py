"""The antenatal testing and the surveys in the XML member of a Spectrum file."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

from hivproj.io import limits
from hivproj.io.cells.text import clean, folded
from hivproj.io.notices import warn
from hivproj.io.spectrum.java_beans import Bean
from hivproj.io.spectrum.known_tags import DEFAULT_SETTINGS, HARMLESS_SETTINGS
from hivproj.io.spectrum.other_inputs import counted

_REGION = "epp2011.core.sets.ProjectionSet"
_FIRST_SITE_YEAR = 1985
_DEFAULT_SURVEY_YEAR = 2009
_AT_SITES = {"sentinel": ("survData", "survSampleSizes"), "routine": ("PMTCTData", "PMTCTSiteSampleSizes")}


class Region(NamedTuple):
    name: str
    rows: list[dict[str, Any]]  # observations, under their standard columns
    adults: dict[int, float]  # aged 15-49, by year
    has_parts: bool
    more_rows: list[dict[str, Any]]  # routine antenatal testing, and surveys of incidence and of ART coverage
    left_out: list[str]  # what the file has, and does not itself use
    onset: float | None
    own_fit: dict[str, dict[int, float]]  # EPP's prevalence and incidence at ages 15-49, by year
    plhiv: dict[int, float]  # in that fit, by year
    walk_start: int  # of the random walk of r; 0 if the file has none
    other_settings: list[str]  # those that are not known to be harmless, and are not at their defaults


def _distinct(name: str, taken: set[str]) -> str:
    unique, number = name, 1
    while folded(unique) in taken:
        number += 1
        unique = f"{name} ({number})"
    taken.add(folded(unique))
    return unique


def _tests(series: Bean, sizes: Bean, place: str) -> Iterator[dict[str, Any]]:
    per_cent, tested = series.numbers(), sizes.numbers()
    for year, n in sorted(tested.items()):
        if n > 0 and per_cent.get(year, 0) >= 0:
            where = {"year": _FIRST_SITE_YEAR + year, "kind": "anc", "sex": "female"}
            yield where | {"n": n, "prevalence": per_cent.get(year, 0) / 100}
    unsized = [_FIRST_SITE_YEAR + year for year, value in per_cent.items() if value > 0 and tested.get(year, 0) <= 0]
    if unsized:
        warn(f"{place}: antenatal prevalences have no sample size, and are left out ({counted(unsized, 'row')}).")


def _sites(region: Bean, testing: str, place: str, selected: bool = True) -> Iterator[dict[str, Any]]:
    """The rows of the sites that are selected, or of those that are not."""
    names, chosen = region["siteNames"].entries(), region["siteSelected"].numbers()
    series, sizes = (region[key].entries() for key in _AT_SITES[testing])
    taken: set[str] = set()
    for site in sorted({site for results, _ in _AT_SITES.values() for site in region[results].entries()}):
        if selected == bool(chosen.get(site) or not region["siteSelected"].present):
            name = _distinct((site in names and clean(names[site].text())) or f"site {site + 1}", taken)
            if site in series:
                rows = _tests(series[site], sizes.get(site, region["no sizes"]), f"{place}, {name}")
                yield from ({"site": name} | row for row in rows)


class _Survey(NamedTuple):
    name: str
    year: float
    used: bool
    results: dict[str, tuple[float, float]]  # by kind: the estimate and its standard error, in per cent


def _surveys(region: Bean) -> Iterator[_Survey]:
    if listed := region["surveyData"].entries():
        for survey in listed.values():
            total, new = survey["aggregateData"], survey["incidenceData"]
            used = all(bean[flag].number(default=1) for bean in (survey, total) for flag in ("used", "surveyIsUsed"))
            results = {"prevalence": (total["surveyHIV"].number(), total["surveyStandardError"].number())}
            if survey["usingIncidenceData"].number():
                results["incidence"] = new["incidence"].number(), new["standardError"].number()
            if survey["usingARTData"].number():
                results["coverage"] = survey["pct15to49ART"].number(), survey["pct15to49ARTSE"].number()
            yield _Survey(clean(survey["name"].text()), survey["year"].number(_DEFAULT_SURVEY_YEAR), used, results)
        return
    keys = "surveyIsUsed", "surveyYears", "surveyHIV", "surveyStandardError", "inputInc", "inputIncSE"
    in_use, years, per_cent, errors, incidence, incidence_errors = (region[key].numbers() for key in keys)
    for index in sorted({*in_use, *per_cent}):
        results = {"prevalence": (per_cent.get(index, 0), errors.get(index, 0))}
        if incidence.get(index, 0) > 0:
            results["incidence"] = incidence[index], incidence_errors.get(index, 0)
        yield _Survey("", years.get(index, _DEFAULT_SURVEY_YEAR), bool(in_use.get(index)), results)


def _survey_rows(surveys: list[_Survey], kind: str, place: str) -> Iterator[dict[str, Any]]:
    for survey in surveys:
        per_cent, error = survey.results.get(kind, (-1, 0))
        if survey.used and per_cent > 0 and error > 0:
            where = {"year": survey.year, "kind": kind, "sex": "both", "source": survey.name}
            yield where | {"prevalence": per_cent / 100, "se": error / 100}
        elif survey.used and per_cent >= 0:
            warn(f"{place}: the survey of {survey.year:g} lacks its {kind} or the error of that, and is left out.")


def _other_settings(region: Bean) -> list[str]:
    names = (name for name in region.property_names() if not HARMLESS_SETTINGS.fullmatch(name))
    values = {name: {round(x, 2) if abs(x) > 0.1 else x for x in region[name].all_numbers()} for name in names}
    found = [clean(name) for name in values if values[name] - DEFAULT_SETTINGS.get(name, set()) - {0, -1}]
    return ["groupToAssignTo (turnover)" if name == "groupToAssignTo" else name for name in found]


def _region(bean: Bean, name: str, first_year: int, place: str) -> Region:
    def limited(rows: Iterator[dict[str, Any]], **labels: str) -> list[dict[str, Any]]:
        common = {"population": name, "age": "15-49", **labels}
        return [common | row for row in itertools.islice(rows, limits.ROWS + 1)]

    def yearly(key: str) -> dict[int, float]:
        return {first_year + index: value for index, value in bean[key].numbers().items()}

    surveys = list(_surveys(bean))
    rows = limited(_sites(bean, "sentinel", place)) + limited(_survey_rows(surveys, "prevalence", place))
    routine = limited(_sites(bean, "routine", place), testing="routine")
    routine += limited(_tests(bean["censusPMTCTSurvData"], bean["censusPMTCTSampleSizes"], place), testing="census")
    unselected = [row["year"] for testing in _AT_SITES for row in limited(_sites(bean, testing, place, False))]
    unused = [survey.year for survey in surveys if not survey.used and survey.results["prevalence"][0] > 0]
    left_out = [f"sites of {name} that are not selected ({counted(unselected, 'row')})"] if unselected else []
    left_out += [f"surveys of {name} that are not in use ({counted(unused, 'survey')})"] if unused else []
    if routine and bean["dataInputMode"].label() not in ("", "ANC"):
        years = [row["year"] for row in routine]
        left_out.append(f"routine testing in {name}, which EPP is set to ignore ({counted(years, 'row')})")
        routine = []
    return Region(
        name,
        rows,
        yearly("pop15to49"),
        bool(bean["eppSetChildren"].entries()),
        routine + [row for kind in ("incidence", "coverage") for row in limited(_survey_rows(surveys, kind, place))],
        left_out,
        bean["priorT0vr"].number() or None,
        {"prevalence": yearly("annualPrevalences"), "incidence": yearly("annualIncidences")},
        yearly("annualNumWithHIV"),
        int(bean["logRW_priorRWStartYear"].number()),
        _other_settings(bean),
    )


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
        regions.append(_region(bean, name, int(first_year), f"{place}, {name}"))
        count += len(regions[-1].rows) + len(regions[-1].more_rows)
        limits.table_within(count, 0, 0, place)
    return regions

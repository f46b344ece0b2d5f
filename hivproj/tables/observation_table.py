"""The columns of an observation table under their usual names, and the settings of one such table."""

import difflib
import re
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import pandas as pd
from pydantic import ConfigDict, Field, RootModel, field_validator, model_validator

from hivproj.errors import InputError, suggest
from hivproj.io.notices import note, warn
from hivproj.io.numbers import split_unit
from hivproj.io.text import keyword, vocabulary, words
from hivproj.tables.source import TableSource

COLUMNS = (
    "population", "site", "year", "kind", "sex", "age",
    "n", "positive", "prevalence", "se", "person_years", "follow_up", "source", "testing",
)  # fmt: skip
NUMBERS = ("year", "n", "positive", "prevalence", "se", "person_years", "follow_up")
SHARES = ("prevalence", "se", "lower", "upper")  # the columns that may be in per cent
KINDS = vocabulary(
    prevalence="prev, survey, household survey, population survey, hhs, seroprevalence, hiv prevalence, enquete",
    anc="antenatal, antenatal care, antenatal clinic, prenatal, ancss, ancrt, anc prevalence, cpn, "
    "ancrtcens, ancrt census, anc census, ancrtsite",
    vertical="vertical transmission, mtct, mother to child, mother to child transmission, tme",
    incidence="inc, hiv incidence, seroconversion, seroconversions",
    survival="deaths, mortality, survie",
    coverage="art coverage, treatment coverage, artcov",
)
# The kinds of antenatal testing. A row's `kind` may name one too.
TESTING = vocabulary(
    sentinel="ancss, sentinel surveillance",
    routine="ancrt, ancrtsite, routine testing",
    census="ancrtcens, ancrt census, anc census",
)
SHARED_HEADINGS = {
    "year": "years, yr, survey year, calendar year, period, time, time period, annee, periode, ano",
    "sex": "gender, sexe, sexo, genre",
    "age": "ages, age group, age groups, agegr, agegrp, age range, age band, age years, groupe d'age, tranche d'age, "
    "edad, grupo de edad, idade, grupo etario, faixa etaria",
}
_LEVEL = re.compile(r"(?<!\d)(80|90|95|99)(?!\d) ?%?")
_INTERVAL = ("", "ci", "ic", "cl", "limit", "bound", "confidence limit", "confidence interval")


def _limit_names(*sides: str) -> str:
    names = [f"{a} {b}" for side in sides for word in _INTERVAL for a, b in ((side, word), (word, side))]
    return ", ".join(name for name in names if len(name.strip()) > 1)


class ObservationTable(TableSource):
    HEADINGS: ClassVar[dict[str, str]] = vocabulary(
        **SHARED_HEADINGS,
        population="country, country name, region, area, location, province, district, cohort, pays, pais",
        site="site name, clinic, clinic name, facility, sentinel site, clinique, sitio",
        kind="type, data type, indicator, measure, indicateur, tipo",
        n="tested, n tested, number tested, no tested, total tested, sample, sample size, denominator, enrolled, "
        "number, testes, nombre teste, nombre de testes, effectif, echantillon, testados",
        positive="positives, pos, n pos, n positive, number positive, no positive, hiv positive, hiv pos, cases, "
        "events, numerator, infected, seroconversions, deaths, positif, positifs, nombre de positifs, positivos",
        prevalence="prev, hiv prevalence, proportion, proportion positive, percent, percentage, estimate, "
        "prevalence du vih, prevalence vih, prevalencia",
        se="standard error, std error, std err, erreur type, erreur standard, error estandar, erro padrao",
        lower=_limit_names("lower", "low", "l", "lo", "inf") + ", lcl, lb, ll, borne inferieure, limite inferieure",
        upper=_limit_names("upper", "high", "u", "hi", "sup") + ", ucl, ub, ul, borne superieure, limite superieure",
        interval="ci, ic, confidence interval, confidence limits, intervalle de confiance",
        person_years="py, pyo, pyar, pyrs, person years at risk, personnes annees",
        follow_up="follow up years, years of follow up, suivi",
        testing="anc testing, anc type",
        source="survey, survey id, reference, study, fonte, fuente",
    )

    percent: list[str] | None = None  # the columns that are in per cent; None leaves it to the file
    confidence: float | None = Field(default=None, ge=0.5, lt=1)  # of the limits; else from their heading, or 0.95

    @field_validator("percent", mode="before")
    @classmethod
    def _share_columns(cls, given: Any) -> Any:
        given = list(SHARES) * given if isinstance(given, bool) else given
        if given is not None and (not isinstance(given, list) or any(column not in SHARES for column in given)):
            raise ValueError(f"{given!r} will not do. Write true, false, or a list from: {', '.join(SHARES)}.")
        return given

    def meaning(self, heading: str) -> str | None:
        column = super().meaning(heading) or super().meaning(_LEVEL.sub("", heading))
        # "% positive" is a prevalence, though "positive" is a count.
        per_cent = heading == "%" or (column == "positive" and split_unit(heading)[1] == -2)
        return "prevalence" if per_cent else column

    def level(self, heading: str) -> float:
        stated = _LEVEL.search(heading)
        return self.confidence or (int(stated[1]) / 100 if stated else 0.95)

    def report_headings(self, cells: pd.DataFrame, headings: dict[str, list[str]]) -> None:
        """Say how the columns were read. Refuse one that seems misspelt, or that is in the wrong unit of time."""
        file, used = cells.attrs["file"], {heading for names in headings.values() for heading in names}
        for column, (heading, *_) in headings.items():
            if column != "source" and re.search(r"\b(months?|weeks?|days|mois|jours)\b", words(heading)):
                raise InputError(f"{file}, column {heading}: times and ages must be in years. Convert the column.")
        if renamed := [f"{' / '.join(names)} as {column}" for column, names in headings.items() if names != [column]]:
            note(f"{file}: read {', '.join(renamed)}.")
        unused = [h for h in cells if h not in used and h not in self.where and cells[h].any()]
        absent = [c for c in COLUMNS if c not in headings and c not in self.columns and c not in self.constants]
        for heading in unused:
            if near := difflib.get_close_matches(keyword(heading), [c for c in absent if len(c) > 2], 1, 0.8):
                raise InputError(
                    f"{file}, column {heading!r}: unknown. {suggest(heading, near)} Correct the heading or, to leave "
                    f'the column out of a study, set columns = {{ {near[0]} = "" }} for this table.'
                )
        if unused:
            say = note if self.columns or self.constants else warn
            say(f"{file}: these columns are not used: {', '.join(unused[:30])}{', ...' * (len(unused) > 30)}.")


class TablesInFolder(NamedTuple):
    tables: list[ObservationTable]
    folder: Path


class ObservationTables(RootModel[list[ObservationTable]]):
    """A study's key `observations`: one table or several. Like a file's name, it is found by `folder / tables`."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _one_or_more(cls, given: Any) -> Any:
        if isinstance(given, list | tuple) and not given:
            raise ValueError("the list is empty. Name a table, or remove the key.")
        return given if isinstance(given, list | tuple) else [given]

    def __rtruediv__(self, folder: Path) -> TablesInFolder:
        return TablesInFolder(self.root, folder)

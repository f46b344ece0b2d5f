"""A table with one row a person, tabulated by sex and age. Nothing else of it is kept."""

import math
import re
from typing import ClassVar

import numpy as np
import pandas as pd

from hivproj.demography.ages import LABELS, age_limits
from hivproj.errors import InputError
from hivproj.io import labels
from hivproj.io.notices import note, warn
from hivproj.io.numbers import MISSING, parse_numbers
from hivproj.io.text import folded, keyword, vocabulary
from hivproj.tables.faults import literal, unknown
from hivproj.tables.headings import key_headings, usual_headings
from hivproj.tables.observation_table import ObservationTable
from hivproj.tables.reading import Wanted, texts_of
from hivproj.tables.source import Kind, TableSource
from hivproj.tables.survey_design import Design, weighted_proportions
from hivproj.tables.texts import Texts, is_empty

_OCCASION = ("population", "site", "year", "kind", "source", "testing", "follow_up")
_RESULTS = vocabulary(
    positive="1, 1.0, true, yes, y, pos, reactive, infected, hiv positive, hiv1 positive, hiv2 positive, "
    "hiv1 hiv2 positive, hiv1 and hiv2 positive, positif, positivo, oui",
    negative="0, 0.0, false, no, n, neg, non reactive, uninfected, hiv negative, negatif, negativo, non",
    missing="indeterminate, indeterminant, inconclusive, refused, not tested, unknown, "
    "not enough samples to complete protocol",
)


class PeopleTable(TableSource):
    KIND = Kind(
        "observations",
        (*_OCCASION, "sex", "age", "cluster", "stratum"),
        ("result",),
        ("weight", "n"),
        of_other_places=False,
    )
    HEADINGS: ClassVar = {
        word: "result" if column == "positive" else column for word, column in ObservationTable.HEADINGS.items()
    } | vocabulary(
        result="positive, hiv, hiv status, hiv result, test result, hiv test result, serostatus",
        weight="weights, wt, sample weight, sampling weight, survey weight, hiv weight, pweight, poids",
        cluster="psu, cluster id, ea, primary sampling unit, grappe",
        stratum="strata, stratum id, strate",
    )


def _result(cell: str) -> str:
    if cell in ("+", "-") or folded(cell) in MISSING:
        return {"+": "positive", "-": "-"}.get(cell, "missing")
    return cell if cell[0] == "-" or re.fullmatch(r"[1-9]0|00", cell) else _RESULTS.get(keyword(cell), cell)


def as_people(table: ObservationTable, cells: pd.DataFrame) -> PeopleTable | None:
    """The settings by which to read a table as people: if `columns` names a result, or each row is a test of one."""
    settings = {name: getattr(table, name) for name in TableSource.model_fields} | {"percent": None, "measure": None}
    for key in ("columns", "constants", "labels"):
        settings[key] = {"result" if column == "positive" else column: v for column, v in settings[key].items()}
    people = PeopleTable.model_construct(**settings)
    if table.columns.get("result"):
        return people
    counted = {*map(table.meaning, cells), *filter(table.columns.get, table.columns), *table.constants}
    own = {people.meaning(heading) for heading in cells} | set(people.columns)
    if len(cells) < 2 or "result" not in own or counted & {"prevalence", "person_years", "se"}:
        return None
    if len(table.columns.get("positive", [""])) != 1 or table.constants.get("n", "1") != "1":
        return None
    headings = key_headings(cells, people)
    headings |= usual_headings(cells, people, ["n"], ())
    if "n" in headings and set(cells[headings["n"][0]].unique()) - {"1", "1.0"}:
        return None
    headings |= usual_headings(cells, people, ["result"], ())
    if "result" not in headings:
        return None
    results = cells[headings["result"][0]].unique()
    tests = (
        "positive" not in counted or "result" in table.labels or all(_result(c) in _RESULTS.values() for c in results)
    )
    single_ages = "age" in headings and all(
        re.fullmatch(r"[\d.,]*", c) for c in cells[headings["age"][0]].unique()[:20]
    )
    return people if tests and ("positive" not in counted or "n" in counted or "weight" in own or single_ages) else None


def _age_groups(texts: Texts, asked: list[str] | None, tested: "pd.Series[bool]") -> "pd.Series[str]":
    """Each person's group, or "" if they are in none. Five-year groups are cut to the ages that the survey has."""
    cells = texts.rows.age
    exact = dict(zip(cells.unique(), parse_numbers(pd.Series(cells.unique()), None).values, strict=True))
    spans = {
        cell: (int(age), int(age)) if 0 <= age <= labels.OLDEST else labels.age_range(cell)
        for cell, age in exact.items()
    }
    unread = cells.isin([cell for cell, span in spans.items() if span is None]) & ~is_empty(cells)
    remedy = 'Write a number of years or, for no age, set labels = {{ age = {{ "{age}" = "" }} }} for this table.'
    texts.fault(unread & tested, "age", f"{{age!r:.60}} is not an age. {remedy}")
    known = [span for cell in cells[tested].unique() if (span := spans[cell])]
    if codes := [str(first) for first, last in known if first == last and first in (98, 99)]:
        warn(
            f'{texts.file}: if the age {codes[0]} stands for "not known", set labels = {{ age = {{ {codes[0]} = "" }} }}.'
        )
    youngest, oldest = min((first for first, _ in known), default=0), max((last for _, last in known), default=0)
    limits = [age_limits(label) for label in asked or LABELS]
    if not asked:
        limits = [(max(low, youngest), min(high, oldest + 1) if high < math.inf else high) for low, high in limits]

    def group(cell: str) -> str:
        if not (span := spans[cell]):
            return ""
        around = [(int(low), high - 1) for low, high in limits if low <= span[0] and span[1] + 1 <= high]
        astride = not around and any(low <= span[1] and span[0] < high for low, high in limits)
        if astride and asked:
            raise InputError(f"{texts.file}: the ages {cell} lie in more than one of the groups in ages. Widen them.")
        return labels.age_label(around[0] if around else span) if around or astride else ""

    return labels.each_distinct(cells, group)


def _design(texts: Texts, sampled: np.ndarray) -> Design:
    """Strata are numbered within surveys, and clusters within strata. With no clusters, each person is one."""
    rows = texts.rows[sampled]
    within = [rows[column] for column in ("source", "stratum") if column in rows] or [np.zeros(len(rows))]
    stratum = rows.groupby(within, sort=False).ngroup().to_numpy()
    cluster = rows.groupby([*within, "cluster"], sort=False).ngroup() if "cluster" in rows else range(len(rows))
    design = Design(rows.weight.to_numpy(), np.asarray(cluster), stratum)
    if lonely := int((design.clusters_in_strata() == 1).sum()):
        warn(f"{texts.file}: {lonely:,} strata have only one cluster, which is then set against the whole sample.")
    return design


def _read(texts: Texts, wanted: "pd.Series[bool]") -> "pd.Series[bool]":
    """Read each person's cells, and tell who is wanted and has a result."""
    rows = texts.rows
    for column in ("sex", "age"):
        if column not in rows and not (column == "sex" and set(rows.get("kind", [""])) <= {"anc"}):
            raise InputError(f'{texts.file}: there is no column {column}. Name it: columns = {{ {column} = "..." }}.')
    rows["result"] = labels.each_distinct(rows.result, _result)
    tested = wanted & (rows.result != "missing")
    for cell in rows.result[tested & ~rows.result.isin(["positive", "negative"])].unique()[:20]:
        remedy = f'Say what each code is: labels = {{ result = {{ "{cell}" = "positive" }} }}, or "negative", or "" for none.'
        texts.fault(tested & (rows.result == cell), "result", literal(f"{cell!r:.60} is no result of a test. {remedy}"))
    rows["sex"] = labels.read_sexes(rows.sex.mask(is_empty(rows.sex), "")) if "sex" in rows else "female"
    texts.faults += unknown(rows, "sex", ["female", "male", "both", ""], tested)
    if "weight" in rows:
        texts.keep_texts(["weight"])
        weights = texts.parsed("weight", texts.decimal_mark(["weight"], texts.separator))
        texts.take("weight", weights._replace(faults=np.where(tested, weights.faults, "")))
        texts.fault(tested & ~(rows.weight >= 0), "weight", "{weight_text!r} is no weight. Give one, or 0 for none.")
    for column in {"cluster", "stratum"} & set(rows):
        rows[column] = rows[column].mask(is_empty(rows[column]), "")
        texts.fault(tested & (rows[column] == ""), column, "it is empty. Fill it in, or leave the row out with where.")
    return tested


def tabulated(table: ObservationTable, people: PeopleTable, cells: pd.DataFrame, whole: pd.DataFrame) -> Texts:
    """A row for each sex and age group. Those of the `whole` sample who are not in `cells` still count in its design."""
    designed = {"weight", "cluster", "stratum"} & {
        *map(people.meaning, cells),
        *filter(people.columns.get, people.columns),
    }
    texts = texts_of(people, whole if designed else cells, Wanted())
    rows, file = texts.rows, texts.file
    wanted = rows.row.isin(cells.index)
    tested = _read(texts, wanted)
    groups = _age_groups(texts, table.ages, tested)
    texts.check()
    designed = {"weight", "cluster", "stratum"} & set(rows)
    rows["age"], rows["weight"] = groups, rows.get("weight", 1.0)
    sampled = (rows.weight > 0) & (rows[list(designed - {"weight"})] != "").all(axis=1)
    counted = tested & sampled & (rows.sex != "") & (rows.age != "")
    keys = [column for column in (*_OCCASION, "sex", "age") if column in rows]
    alone = counted & (rows[counted].groupby(keys).row.transform("size") == 1).reindex(rows.index, fill_value=False)
    if (counted == alone).all():
        raise InputError(
            f"{file}: its rows seem to be people, but no two with a result are of one sex, age group and year. Widen "
            'the groups with ages = ["15-49"], or give one year with columns = { year = "" } and constants.'
        )
    counted &= ~alone
    by_group = rows[counted].assign(positive=rows.result == "positive").groupby(keys)
    result = by_group.agg(n=("row", "size"), positive=("positive", "sum"), row=("row", "first")).reset_index()
    if designed:
        group = by_group.ngroup().reindex(rows.index, fill_value=-1)[sampled].to_numpy()
        positive = (rows.result == "positive")[sampled].to_numpy(float)
        share, error = weighted_proportions(_design(texts, sampled.to_numpy()), group, positive)
        result = result.drop(columns="positive").assign(prevalence=share, se=np.minimum(error, 0.5))
    how = f", by {' and '.join(sorted(designed, reverse=True))}" * bool(designed)
    note(f"{file}: each row is a person, and {counted.sum():,} are tabulated in {len(result):,} groups{how}.")
    if untold := int((wanted & ~counted & ~alone).sum()):
        note(f"{file}: left out {untold:,} people with no result, sex or weight, or of no age that is wanted.")
    if alone.any():
        warn(f"{file}: left out {alone.sum():,} people who are alone in their group. Set wider ages to keep them.")
    numbers = [column for column in ("n", "positive", "prevalence", "se") if column in result]
    result[numbers] = result[numbers].astype(object).map(repr)
    result = result.sort_values("age", key=lambda ages: ages.map(age_limits)).sort_values(keys[:-1], kind="stable")
    plain = table.model_copy(update={"percent": [], "decimal": None})
    headings = {column: texts.headings[column] for column in keys if column in texts.headings}
    return Texts(result.assign(file=file).reset_index(drop=True), plain, file, ",", headings)

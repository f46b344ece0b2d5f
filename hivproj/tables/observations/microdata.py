"""A table with one row a person, tabulated by sex and age. Nothing else of it is kept."""

import math
import re
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from hivproj.demography.ages import LABELS, age_limits
from hivproj.errors import InputError
from hivproj.io.cells import labels
from hivproj.io.cells.numbers import MISSING
from hivproj.io.cells.text import folded, keyword, vocabulary
from hivproj.io.notices import note, warn
from hivproj.tables.observations.columns import ObservationTable
from hivproj.tables.observations.survey_design import Design, weighted_proportions
from hivproj.tables.reader.cell_parsing import CellParser, is_empty
from hivproj.tables.reader.faults import literal, unknown
from hivproj.tables.reader.headings import named_headings, quoted
from hivproj.tables.reader.reading import texts_of
from hivproj.tables.reader.standard_columns import Wanted
from hivproj.tables.reader.table_settings import Kind, TableSource

_OCCASION = ("population", "site", "year", "kind", "source", "testing", "follow_up")
_POOLING = {
    "age": ' The groups are those of the setting ages, such as ages = ["15-49"].',
    "sex": ' To pool the sexes, set columns = { sex = "" } and constants = { sex = "both" }.',
}
_EXACT_AGE = re.compile(r"(\d{1,3})([.,]\d*)?")
_RESULTS = vocabulary(
    positive="true, yes, y, pos, reactive, infected, hiv positive, hiv1 positive, hiv2 positive, "
    "hiv1 hiv2 positive, hiv1 and hiv2 positive, positif, positivo, oui",
    negative="false, no, n, neg, non reactive, uninfected, hiv negative, negatif, negativo, non",
    missing="indeterminate, indeterminant, inconclusive, refused, not tested, unknown, "
    "not enough samples to complete protocol",
)


class PeopleTable(TableSource):
    KIND = Kind(
        "observations",
        (*_OCCASION, "sex", "age", "cluster", "stratum"),
        ("result",),
        ("weight",),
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
    """Positive, negative or missing; or the cell itself. A dash could be either of the last two."""
    if cell != "-" and folded(cell) in MISSING:
        return "missing"
    if sign := re.fullmatch(r"([01])(?:[.,]0*)?|(\+)", cell):
        return "negative" if sign[1] == "0" else "positive"
    return _RESULTS.get(keyword(cell), cell)


def as_people(table: ObservationTable, cells: pd.DataFrame) -> PeopleTable | None:
    """The settings by which to read a table as people: if `columns` names a result, or each row is a test of one."""
    settings: dict[str, Any] = {name: getattr(table, name) for name in TableSource.model_fields}
    for key in ("columns", "constants", "labels"):
        settings[key] = {"result" if column == "positive" else column: v for column, v in settings[key].items()}
    people = PeopleTable.model_construct(**settings | {"percent": None, "measure": None})
    if table.columns.get("result"):
        return people

    def cells_of(source: TableSource, column: str) -> set[str]:
        usual = [heading for heading in cells if source.meaning(heading) == column]
        headings = named_headings(cells, source).get(column, usual)
        constant = {source.constants[column]} if column in source.constants else set()
        return constant.union(*(cells[heading].unique() for heading in headings))

    if len(cells) < 2 or any(cells_of(table, column) for column in ("prevalence", "person_years", "se")):
        return None
    if (sizes := cells_of(table, "n")) - {"1", "1.0"} or not (ages := cells_of(table, "age")):
        return None
    if not (results := cells_of(people, "result")) or not cells_of(table, "positive"):
        return people if results else None
    # A column of positives may be one of counts that lacks its sample sizes.
    tests = "result" in people.labels or set(map(_result, results)) <= set(_RESULTS.values())
    return (
        people
        if tests and (sizes or cells_of(people, "weight") or all(map(_EXACT_AGE.fullmatch, ages - {""})))
        else None
    )


def _age_groups(texts: CellParser, asked: list[str] | None, tested: "pd.Series[bool]") -> "pd.Series[str]":
    """Each person's group, or "" if they are in none. Five-year groups are cut to the ages that the survey has."""
    cells = texts.rows.age
    spans = {cell: labels.age_range(age[1] if (age := _EXACT_AGE.fullmatch(cell)) else cell) for cell in cells.unique()}
    unread = cells.isin([cell for cell, span in spans.items() if span is None]) & ~is_empty(cells)
    remedy = 'Write a number of years or, for no age, set labels = {{ age = {{ "{age}" = "" }} }} for this table.'
    texts.fault(unread & tested, "age", f"{{age!r:.60}} is not an age. {remedy}")
    known = [span for cell in cells[tested].unique() if (span := spans[cell])]
    if codes := [str(first) for first, last in known if first == last and first in (98, 99)]:
        remedy = f'labels = {{ age = {{ {codes[0]} = "" }} }}'
        warn(f"{texts.file}: if the age {codes[0]} stands for one that is not known, set {remedy} for this table.")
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


def _design(texts: CellParser, sampled: np.ndarray) -> Design:
    """Strata are numbered within surveys, and clusters within strata. With no clusters, each person is one."""
    rows = texts.rows[sampled]
    within = [rows[column] for column in ("source", "stratum") if column in rows] or [np.zeros(len(rows))]
    stratum = rows.groupby(within, sort=False).ngroup().to_numpy()
    cluster = rows.groupby([*within, "cluster"], sort=False).ngroup() if "cluster" in rows else range(len(rows))
    design = Design(rows.weight.to_numpy(), np.asarray(cluster), stratum)
    if lonely := int((design.clusters_in_strata() == 1).sum()):
        warn(f"{texts.file}: {lonely:,} strata have only one cluster, which is then set against the whole sample.")
    return design


def _read(texts: CellParser, wanted: "pd.Series[bool]") -> "pd.Series[bool]":
    """Read each person's cells, and tell who is wanted and has a result."""
    rows = texts.rows
    for column in ("sex", "age"):
        if column not in rows and not (column == "sex" and set(rows.get("kind", [""])) <= {"anc"}):
            raise InputError(f'{texts.file}: there is no column {column}. Name it: columns = {{ {column} = "..." }}.')
    rows["result"] = labels.each_distinct(rows.result, _result)
    tested = wanted & (rows.result != "missing")
    for cell in rows.result[tested & ~rows.result.isin(["positive", "negative"])].unique()[:20]:
        remedy = f'Set labels = {{ result = {{ {quoted(cell)} = "positive" }} }}, or "negative", or "" for none.'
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


def tabulated(table: ObservationTable, people: PeopleTable, cells: pd.DataFrame, whole: pd.DataFrame) -> CellParser:
    """A row for each sex and age group. Those of the `whole` sample who are not in `cells` count in its design."""
    texts = texts_of(people, whole, Wanted())
    rows, file = texts.rows, texts.file
    wanted = rows.row.isin(cells.index)
    tested = _read(texts, wanted)
    groups = _age_groups(texts, table.ages, tested)
    texts.check()
    designed = {"weight", "cluster", "stratum"} & set(rows)
    rows["age"], rows["weight"] = groups, rows.get("weight", 1.0)
    sampled = (rows.weight >= 0) & (rows[list(designed - {"weight"})] != "").all(axis=1)
    counted = tested & sampled & (rows.weight > 0) & (rows.sex != "") & (rows.age != "")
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
    return CellParser(result.assign(file=file).reset_index(drop=True), plain, file, ",", headings, advice=_POOLING)

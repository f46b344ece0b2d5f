"""The observation table: its columns, the checks on its rows, and their effective counts."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from hivproj.errors import InputError, raise_all, suggest
from hivproj.io.tables import read_table
from hivproj.study.schema import FIRST_YEAR, LAST_YEAR
from hivproj.study.settings import Fault, Settings

COLUMNS = (
    "population", "site", "year", "kind", "sex", "age",
    "n", "positive", "prevalence", "se", "person_years", "follow_up", "source",
)  # fmt: skip
NUMBERS = ("year", "n", "positive", "prevalence", "se", "person_years", "follow_up")
KINDS = ("prevalence", "anc", "vertical", "incidence", "survival")


def read_observations(path: Path, settings: Settings | None = None) -> pd.DataFrame:
    """The rows of a table, checked by themselves and against a study, with `file` and `row` for messages."""
    cells = read_table(path)
    for column in cells:
        if column not in COLUMNS:
            raise InputError(f"{path}, column {column!r}: unknown. {suggest(column, COLUMNS)}")
    rows = cells.reindex(columns=COLUMNS, fill_value="").assign(file=str(path), row=cells.index)
    faults: list[Fault] = []
    for column in NUMBERS:
        numbers = pd.to_numeric(rows[column], errors="coerce").astype(float)
        faults.append(((rows[column] != "") & ~np.isfinite(numbers), column, "this is not a number. Write one."))
        rows[column] = numbers
    rows.loc[(rows.kind == "anc") & (rows.sex == ""), "sex"] = "female"
    check(rows, [*faults, *table_faults(rows), *(study_faults(rows, settings) if settings else [])])
    return rows.reset_index(drop=True)


def check(rows: pd.DataFrame, faults: Iterable[Fault]) -> None:
    """Raise one error for all faulty cells, each with the first fault that was found in it."""
    found: dict[tuple[int, str], str] = {}
    for faulty, column, message in faults:
        for position in np.flatnonzero(faulty)[:1000]:
            row = rows.iloc[position]
            text = message.format(**row)
            found.setdefault((position, column), f"{row.file}, row {row.row}, column {column}: {text}")
    raise_all([found[key] for key in sorted(found)])


def _unknown(rows: pd.DataFrame, column: str, known: Iterable[str], among: "pd.Series[bool]") -> Iterator[Fault]:
    known = list(known)
    for value in rows[column][among & ~rows[column].isin(known)].unique()[:200]:
        remedy = suggest(value, known).replace("{", "{{").replace("}", "}}")
        yield (
            among & (rows[column] == value),
            column,
            f"{{{column}!r}} is not known. {remedy}" if value else f"it is empty. {remedy}",
        )


def table_faults(rows: pd.DataFrame) -> Iterator[Fault]:
    """What is wrong with a row whatever the study."""
    given = rows[list(NUMBERS)].notna()
    grouped, cohort = rows.kind != "vertical", rows.kind.isin(["incidence", "survival"])
    yield from _unknown(rows, "kind", KINDS, grouped)
    yield from _unknown(rows, "sex", ["female", "male", "both"], grouped)
    yield (rows.kind == "anc") & (rows.sex != "female"), "sex", "antenatal rows are of women. Write female."
    limits = rows.age.astype(str).str.extract(r"^(\d+)(?:-(\d+)|\+)$").astype(float)
    wrong_age = limits[0].isna() | (limits[1] < limits[0])
    yield grouped & wrong_age, "age", "{age!r} is not an age range. Write it like 15-49 or 45+."
    yield grouped & ~given.year, "year", "it is empty. Give the year of the observation."
    yield (
        (rows.year < FIRST_YEAR) | (rows.year > LAST_YEAR),
        "year",
        "{year:g} is not a year. Write all four digits.",
    )
    for column in ("n", "person_years", "follow_up"):
        yield rows[column] <= 0, column, f"{{{column}:g}} is not above zero. Correct it, or remove the row."
    for column in ("positive", "prevalence", "se"):
        yield rows[column] < 0, column, f"{{{column}:g}} is negative. Correct it."
    for column, most in (("prevalence", 1), ("se", 0.5)):
        yield (
            rows[column] > most,
            column,
            f"{{{column}:g}} looks like a percentage. Give a proportion: 0.125 for 12.5%.",
        )
    yield (
        rows.positive > rows.n,
        "positive",
        "{positive:g} positives out of {n:g} tested. Correct one of the two.",
    )
    yield ~given.positive & ~given.prevalence, "positive", "there is no result. Give positive or prevalence."
    usable_se = (rows.se > 0) & (rows.prevalence > 0) & (rows.prevalence < 1)
    yield (
        ~given.n & ~given.person_years & ~usable_se,
        "n",
        "there is no sample size. Give n, person_years or se.",
    )
    yield given.person_years & given.n, "person_years", "the row also has n. Keep one of the two."
    yield given.person_years & ~cohort, "person_years", "only incidence and survival rows have it. Give n."
    yield (
        given.person_years & ~given.positive,
        "positive",
        "it is empty. With person_years, give the events here.",
    )
    disagree = abs(rows.positive / rows.n - rows.prevalence) > 0.0051 + 0.5 / rows.n
    yield (
        disagree,
        "prevalence",
        "{prevalence:g} is not {positive:g} out of {n:g}. Correct it, or keep one of the two.",
    )


def study_faults(rows: pd.DataFrame, settings: Settings) -> Iterator[Fault]:
    yield from _unknown(rows, "population", settings.populations, (rows.kind != "vertical") | (rows.population != ""))
    yield from settings.row_faults(rows)


def effective_counts(rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The sample size and the positives that the likelihood sees. Neither is rounded."""
    n, events, person_years = (rows[column].to_numpy(float) for column in ("n", "positive", "person_years"))
    years = rows.follow_up.fillna(1.0).to_numpy(float)
    with np.errstate(divide="ignore", invalid="ignore"):
        enrolled = np.where(events > 0, events / -np.expm1(-years * events / person_years), person_years / years)
        n = np.where(np.isnan(person_years), n, enrolled)
        share = np.where(np.isnan(events / n), rows.prevalence.to_numpy(float), events / n)
        # A survey's design makes its sample worth fewer people than were tested.
        worth = share * (1 - share) / rows.se.to_numpy(float) ** 2
    size = np.fmin(n, np.where(worth > 0, worth, np.nan))
    return size, share * size


def whole_sizes(rows: pd.DataFrame) -> np.ndarray:
    """Effective sample sizes, rounded so that counts can be drawn."""
    return np.maximum(np.rint(effective_counts(rows)[0]), 1).astype(np.int64)


def as_understood(rows: pd.DataFrame) -> pd.DataFrame:
    """The columns that hold anything, under their standard names."""
    return rows[[column for column in COLUMNS if (rows[column].notna() & (rows[column] != "")).any()]]


def no_observations() -> pd.DataFrame:
    columns = {column: pd.Series(dtype=float if column in NUMBERS else object) for column in COLUMNS}
    return pd.DataFrame({**columns, "file": pd.Series(dtype=object), "row": pd.Series(dtype=int)})

"""The ways in which people write sexes, age ranges and years."""

import datetime
import math
import re
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from hivproj.io.cells.text import folded, keyword, vocabulary
from hivproj.io.notices import warn

SEXES = vocabulary(
    female="f, w, females, woman, women, girls, femme, femmes, feminin, mujer, mujeres, femenino, mulher, mulheres, "
    "feminino, pregnant women",
    male="m, h, males, man, men, boys, homme, hommes, masculin, hombre, hombres, masculino, homem, homens",
    both="all, total, t, b, both sexes, btsx, mf, persons, men and women, women and men, male and female, ensemble, "
    "tous, les deux, deux sexes, les deux sexes, ambos, ambos sexos, todos",
)
OLDEST = 130
AGE_AS_DATE = "is a date, which Excel makes of an age range. Format the column as text, and type the range again."

_MONTHS = (
    "jan|ene", "feb|fev", "mar", "apr|avr|abr", "may|mai", "jun|juin", "jul|juil", "aug|aou|ago", "sep|set",
    "oct|out|okt", "nov", "dec|dez|dic",
)  # fmt: skip
_AGE_WORDS = re.compile(r"\b(aged?s?|de|from)\b|(?<![a-z])(years?|yrs?|y|ans?|anos?)(?![a-z])( old)?")
_AGE = r"(\d{1,3})"
_GROUP = re.compile(r"(?:(?:total|all|adults?|children|adolescents|young people|youth)\b[ ,:]*)+\(?(.*\d[^)]*)\)?")
_MONTHS_OLD = re.compile(r"(.*\d.*?) ?(?:months?|mos?|mois|meses)\.?")


def each_distinct(column: "pd.Series[Any]", read: Callable[[Any], Any]) -> "pd.Series[Any]":
    """`read` applied to a column, once for each distinct cell."""
    codes, distinct = pd.factorize(column.to_numpy(object), use_na_sentinel=False)
    return pd.Series(np.fromiter(map(read, distinct), object, len(distinct))[codes], column.index, dtype=object)


def read_sexes(column: "pd.Series[str]") -> "pd.Series[str]":
    """female, male or both; what is not known stays as it is. So does M beside H, which is Spanish for women."""
    letters = {keyword(cell) for cell in column.unique()}
    known = {word: sex for word, sex in SEXES.items() if not (word == "m" and "h" in letters)}
    return each_distinct(column, lambda cell: known.get(keyword(cell), cell))


def months_old(cell: str) -> tuple[int, float] | None:
    """For an age range in months, the first month and the one after the last."""
    match = _MONTHS_OLD.fullmatch(folded(cell[:100]))
    months = match and age_range(match[1])
    return (months[0], months[1] + 1) if months else None


def age_range(cell: str) -> tuple[int, float] | None:
    """The first and the last age in whole years, or None. Limits in months go to the nearest birthday.

    >>> age_range("15 to 19"), age_range("Y015_019"), age_range("50 ans et plus"), age_range("<5")
    ((15, 19), (15, 19), (50, inf), (0, 4))
    >>> age_range("Total 15-49"), age_range("Children (0-14)"), age_range("0-17 months"), age_range("18-59 months")
    ((15, 49), (0, 14), (0, 1), (2, 4))
    """
    if months := months_old(cell):
        start, end = (months[0] + 6) // 12, months[1] if months[1] == math.inf else int(months[1] + 6) // 12
        return (start, end - 1) if end > start else (months[0] // 12, months[0] // 12)
    text = folded(cell[:100]).replace("≥", ">=").replace("≤", "<=")
    if keyword(text) in ("all", "allages", "tousages", "touslesages"):
        return 0, math.inf
    if group := _GROUP.fullmatch(text):
        text = group[1]
    text = re.sub(r"(?<=\d)\.0\b", "", _AGE_WORDS.sub("", text).replace(" ", "")).strip("_*")
    first: int
    last: float
    if match := re.fullmatch(rf"{_AGE}(?:-+|_|\.\.|to?|a|~){_AGE}|\[{_AGE}[-,;:]{_AGE}\]", text):
        first, last = (int(age) for age in match.groups() if age)
        last = math.inf if last == 999 else last
    elif match := re.fullmatch(rf"\[{_AGE}[-,;:]{_AGE}[)\[]", text):
        first, last = int(match[1]), int(match[2]) - 1
    elif match := re.fullmatch(
        rf"(?:>=|ge){_AGE}|{_AGE}(?:and|or|&|et|ou|e|o|-)?(?:\+|plus|over|older|above|more|up|mais|mas)", text
    ):
        first, last = int(match[1] or match[2]), math.inf
    elif match := re.fullmatch(r">(\d{0,2}[49])", text):  # >50 is as often meant to include 50 as not
        first, last = int(match[1]) + 1, math.inf
    elif match := re.fullmatch(rf"(?:<(=)?|lt|under|moins|menos){_AGE}", text):
        first, last = 0, int(match[2]) - (not match[1])
    elif re.fullmatch(_AGE, text):
        first = last = int(text)
    else:
        return None
    return (first, last) if first <= min(last, OLDEST) and (last <= OLDEST or last == math.inf) else None


def age_label(ages: tuple[int, float]) -> str:
    return f"{ages[0]}+" if ages[1] == math.inf else f"{ages[0]}-{ages[1]:g}"


def _date_parts(cell: str) -> list[int] | None:
    """The month and the day in either order, and then the year if there is one; or a month and a short year."""
    text = re.sub(r"[ t]00:00(:00)?$", "", folded(cell[:100]))
    if re.fullmatch(r"[34]\d{4}", text):  # Excel's count of days
        text = str(datetime.date(1899, 12, 30) + datetime.timedelta(int(text)))
    parts = re.split(r"[-/. ]+", text.rstrip("."))
    months = {part: n for part in parts for n, names in enumerate(_MONTHS, 1) if re.fullmatch(f"({names})[a-z]*", part)}
    if not (len(parts) == 3 or (len(parts) == 2 and months)):
        return None
    if not all(part in months or re.fullmatch("[0-9]{1,4}", part) for part in parts):
        return None
    numbers = [months.get(part) or int(part) for part in parts]
    return [*numbers[1:], numbers[0]] if numbers[0] > 1000 else numbers


def is_date(cell: str) -> bool:
    return _date_parts(cell) is not None


def age_range_of_date(cell: str) -> tuple[int, float] | None:
    """The usual age group that a spreadsheet would have turned into this date, if there is just one.

    >>> age_range_of_date("05-Sep"), age_range_of_date("Oct-14"), age_range_of_date("2014-10-01")
    ((5, 9), (10, 14), (10, 14))
    """
    parts = _date_parts(cell)
    if parts is None:
        return None
    low, high = sorted(part % 100 for part in parts[:2])
    readings = [(low, high)]
    if len(parts) == 3 and low == 1:  # 10-14 may have become the first of October 2014
        readings.append((high, parts[2] % 100))
    usual = [(first, last) for first, last in readings if first in (1, 5, 10) and last % 5 == 4 and first < last]
    return usual[0] if len(usual) == 1 else None


def restored_ages(dates: Iterable[str], place: str) -> dict[str, tuple[int, float]]:
    """The age ranges that can be told from these cells, with a warning."""
    restored = {date: ages for date in dates if (ages := age_range_of_date(date))}
    if restored:
        readings = ", ".join(f"{date} as {age_label(ages)}" for date, ages in list(restored.items())[:10])
        warn(f"{place}: Excel seems to have turned age ranges into dates. Read {readings}.")
    return restored


def quarter_end(cell: str) -> float | None:
    """Where a whole number is the end of its year.

    >>> quarter_end("CY2012Q4"), quarter_end("Q2 2017")
    (2012.0, 2016.5)
    """
    text = re.sub(r"^(q\d)[- ](\d{4})$", r"\2\1", folded(cell[:100]).rstrip("*"))
    quarter = re.fullmatch(r"(?:cy)?(\d{4})[- ]?q([1-4])", text)
    return int(quarter[1]) - 1 + int(quarter[2]) / 4 if quarter else None


def middle_year(cell: str) -> float | None:
    """The middle of a quarter or of a span of up to ten years, or None. 2004-07 could be July, and so is not a span.

    >>> middle_year("2004-05"), middle_year("1999/2000"), middle_year("1990-1995"), middle_year("2004-07")
    (2004.5, 1999.5, 1992.5, None)
    >>> middle_year("CY2012Q4"), middle_year("2017 Q1")  # a whole number is the middle of its year
    (2012.375, 2016.625)
    """
    text = folded(cell[:100]).rstrip("*")
    if end := quarter_end(cell):
        return end + 0.375
    if (date := re.fullmatch(r"(20\d\d)-(\d\d)-01", text)) and int(date[2]) == int(date[1]) % 100 + 1:
        return int(date[1]) + 0.5  # what a spreadsheet makes of 2004-05
    match = re.fullmatch(r"(\d{4}) ?(?:[-/_]|to|a) ?(\d{4}|\d\d?)", text, re.ASCII)
    if not match:
        return None
    first, last = int(match[1]), int(match[2])
    length = last - first if len(match[2]) == 4 else (last - first) % 10 ** len(match[2])
    could_be_month = 1 <= last <= 12 and length != 1
    return first + length / 2 if 0 <= length <= 10 and not could_be_month else None


def spans_as_years(column: "pd.Series[str]") -> "pd.Series[str]":
    """The cells, with each quarter or span of years replaced by its middle."""
    return each_distinct(column, lambda cell: f"{year:.7g}" if (year := middle_year(cell)) else cell)

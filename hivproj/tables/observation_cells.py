"""From the text cells of an observation table to canonical labels and numbers."""

import re
from collections import Counter
from statistics import NormalDist

import numpy as np
import pandas as pd

from hivproj.errors import InputError
from hivproj.io import labels
from hivproj.io.notices import note, warn
from hivproj.io.numbers import EITHER_MARK, MISSING, NOT_A_NUMBER, Numbers, decimal_mark, parse_numbers, split_unit
from hivproj.io.text import folded, keyword
from hivproj.tables.faults import Fault
from hivproj.tables.observation_table import COLUMNS, KINDS, NUMBERS, SHARES, TESTING, ObservationTable

_NUMERIC = (*NUMBERS, "lower", "upper")
_COUNTS = ("n", "positive", "person_years")
_TWO_LIMITS = re.compile(r"[(\[]? ?([\d.,]*\d) ?(%?) ?(?:-|to|a|;|, ) ?([\d.,]+) ?(%?) ?[)\]]?")
IN_PERCENT = "If the column is in per cent, put (%) in its heading or, in a study, set percent = true for this table."


def one_spelling(column: "pd.Series[str]", file: str) -> "pd.Series[str]":
    """Names that differ only in case, accents or a closing full stop take the commonest spelling."""
    commonest: dict[str, str] = {}
    names = {n: commonest.setdefault(folded(n).rstrip(".") or n, n) for n, _ in Counter(column).most_common()}
    if changed := [f"{name!r} as {chosen!r}" for name, chosen in names.items() if name != chosen]:
        warn(f"{file}, column {column.name}: read {', '.join(changed[:5])}{', ...' * (len(changed) > 5)}.")
    return labels.each_distinct(column, names.get)


def _limits(interval: str) -> tuple[str, str]:
    match = _TWO_LIMITS.fullmatch(folded(interval[:100]))
    return (match[1] + (match[2] or match[4]), match[3] + match[4]) if match else (interval, interval)


class Reading:
    """One table as `rows`, which also keep the text of each number, and the `faults` of cells that cannot be read."""

    def __init__(self, cells: pd.DataFrame, table: ObservationTable) -> None:
        self.table, self.file, self.separator = table, cells.attrs["file"], cells.attrs["separator"]
        headings = table.headings(cells)
        table.report_headings(cells, headings)
        self.headings = {column: " / ".join(names) for column, names in headings.items()}
        self.faults: list[Fault] = []
        texts = self._completed(table.mapped(cells, headings), cells)
        self.given = set(texts)
        texts = texts.reindex(columns=[*COLUMNS, "lower", "upper"], fill_value="").astype(object)
        texts.attrs = {}
        self.rows = texts.assign(file=self.file, row=texts.index, **{f"{c}_text": texts[c] for c in _NUMERIC})
        self._read_labels()
        self._read_ages()
        self._read_numbers()
        self._errors_from_limits()

    def _completed(self, texts: pd.DataFrame, cells: pd.DataFrame) -> pd.DataFrame:
        """With the columns that follow from others."""
        if not {"positive", "prevalence"} & set(texts):
            raise InputError(
                f"{self.file}: no column of results was found among: {', '.join(list(cells)[:20])}. Name one positive "
                'or prevalence or, in a study, set columns = { prevalence = "ITS HEADING" } for this table.'
            )
        if "interval" in texts and not {"lower", "upper"} & set(texts):
            pairs = labels.each_distinct(texts.interval, _limits)
            texts["lower"], texts["upper"] = pairs.str[0], pairs.str[1]
            self.headings["lower"] = self.headings["upper"] = self.headings.get("interval", "interval")
        if "age15to49" in cells and set(map(folded, cells.age15to49)) == {"true"} and not {"sex", "age"} & set(texts):
            texts["sex"], texts["age"] = "both", "15-49"  # how eppasm/prev_15to49_nat.csv says so
        if not {"kind", "site", "person_years", "follow_up"} & set(texts):
            warn(f"{self.file}: there is no column kind, so every row is taken as a survey of prevalence.")
            texts["kind"] = "prevalence"
        return texts

    def _read_labels(self) -> None:
        rows = self.rows
        for column in ("kind", "sex", "age", "testing"):
            rows[column] = labels.each_distinct(rows[column], lambda cell: "" if folded(cell) in MISSING else cell)
        named = labels.each_distinct(rows.kind, lambda cell: TESTING.get(keyword(cell), ""))
        rows["testing"] = labels.each_distinct(rows.testing, lambda cell: TESTING.get(keyword(cell), cell))
        rows["testing"] = rows.testing.mask(rows.testing == "", named)
        rows["kind"] = labels.each_distinct(rows.kind, lambda cell: KINDS.get(keyword(cell), cell))
        rows["sex"] = labels.read_sexes(rows.sex).mask((rows.kind == "anc") & (rows.sex == ""), "female")
        # R writes NA in an empty cell, but NA is also Namibia.
        rows["population"] = rows.population.mask((rows.population == "NA") & (rows.kind == "vertical"), "")
        rows["site"] = one_spelling(rows.site.replace("NA", ""), self.file)

    def _read_ages(self) -> None:
        rows = self.rows
        ranges = {cell: labels.age_range(cell) for cell in rows.age.unique()}
        dates = [cell for cell, ages in ranges.items() if ages is None and labels.is_date(cell)]
        ranges |= labels.restored_ages(dates, self.file)
        lost = rows.age.isin([cell for cell in dates if ranges[cell] is None])
        self.faults.append((lost, "age", f"{{age!r}} {labels.AGE_AS_DATE}"))
        singles = {cell: ages[0] for cell, ages in ranges.items() if ages and re.fullmatch(r"[\d.]+", cell)}
        if all(age % 5 == 0 for age in singles.values()):
            message = "{age} may be one year of age or the start of a group. Write both ends, like 15-19 or 15-15."
            self.faults.append((rows.age.isin(list(singles)), "age", message))
            ranges |= dict.fromkeys(singles)
        rows["age"] = labels.each_distinct(rows.age, lambda c: labels.age_label(a) if (a := ranges[c]) else c)

    def _read_numbers(self) -> None:
        rows = self.rows
        rows["year"] = labels.spans_as_years(rows.year)
        if len(spans := rows[rows.year != rows.year_text]):
            first = spans.iloc[0]
            note(f"{self.file}: a span of years stands for its middle, so {first.year_text} is {first.year}.")
        columns = [rows[column] for column in _NUMERIC]
        shown = self.table.decimal or decimal_mark(columns)
        usual = shown or decimal_mark(columns, self.separator)
        parsed: dict[str, Numbers] = {}
        for column in _NUMERIC:
            # Even between commas, a count of 1.900 is more likely 1900 than 1.9.
            doubtful = column in _COUNTS and not shown and any("." in cell for cell in rows[column].unique())
            parsed[column] = parse_numbers(rows[column], None if doubtful else usual, self._power(column) or 0)
        if self._power("prevalence") == -2 or parsed["prevalence"].per_cent.any():
            self._settle_per_cent(parsed, usual)
        for column, numbers in parsed.items():
            cell = f"{{{column}_text!r:.60}}"
            not_a_year = "is not a year. Write it like 2004 or 2004.5, or a span like 2004-05 or 2004-2006."
            self._fault(
                numbers.faults == NOT_A_NUMBER, column, f"{cell} {not_a_year if column == 'year' else NOT_A_NUMBER}"
            )
            self._fault(numbers.faults == EITHER_MARK, column, f"{cell} {EITHER_MARK}")
            if column not in SHARES:
                self._fault(numbers.per_cent, column, f"{cell} is a percentage. Move it to the column prevalence.")
            rows[column] = numbers.values
        shares = rows.prevalence[rows.kind.isin(["prevalence", "anc"]) & rows.positive.isna()].dropna()
        unstated = self._power("prevalence") is None and not parsed["prevalence"].per_cent.any()
        if unstated and len(shares) and shares.median() > 0.5 and shares.max() <= 1:
            warn(f"{self.file}: most prevalences are above one half. {IN_PERCENT}")

    def _fault(self, faulty: np.ndarray, column: str, message: str) -> None:
        self.faults.append((pd.Series(faulty, self.rows.index), column, message))

    def _power(self, column: str) -> int | None:
        """The unit of a column, if the study or the heading states it."""
        if column in SHARES and self.table.percent is not None:
            return -2 if column in self.table.percent else 0
        return split_unit(self.headings.get(column, ""))[1]

    def _settle_per_cent(self, parsed: dict[str, Numbers], decimal: str | None) -> None:
        """Where the prevalence is in per cent, settle the unit of the cells beside it that state none."""
        share = parsed["prevalence"].values
        for column in (column for column in SHARES if self._power(column) is None):
            numbers = parsed[column]
            plain = ~numbers.per_cent & (numbers.values > 0)
            if not plain.any():
                continue
            if column == "prevalence":
                in_per_cent = None if numbers.per_cent.sum() > plain.sum() else False
            else:
                # The two readings are a hundred times apart, so a rough idea of the size tells them apart.
                with np.errstate(all="ignore"):
                    expected = np.sqrt(share * (1 - share) / parsed["n"].values) if column == "se" else share
                    ratios = (numbers.values / expected)[plain & (expected > 0)]
                too_large = column == "se" and (numbers.values[plain] > 0.5).any()
                in_per_cent = bool(np.median(ratios) > 10) if len(ratios) else True if too_large else None
            if in_per_cent is None:
                message = f"{{{column}_text}} may be a proportion or, like other cells, a percentage. {IN_PERCENT}"
                self._fault(plain, column, message)
            elif in_per_cent:
                note(f"{self.file}: {self.headings.get(column, column)} is read in per cent, like the prevalence.")
                parsed[column] = parse_numbers(self.rows[column], decimal, -2)

    def _errors_from_limits(self) -> None:
        rows = self.rows
        wanted = rows.se.isna() & (rows.lower.notna() | rows.upper.notna())
        share = rows.prevalence.fillna(rows.positive / rows.n)
        for column in ("lower", "upper"):
            self._fault(wanted & rows[column].isna(), column, "it is empty. Give both confidence limits, or neither.")
            self._fault(wanted & (rows[column] > 1), column, f"{{{column}:g}} looks like a percentage. {IN_PERCENT}")
        slack = 0.0005  # for limits that are rounded to a tenth of a point
        outside = (rows.lower > share + slack) | (rows.upper < share - slack) | (rows.lower > rows.upper)
        message = "the limits {lower_text} and {upper_text} do not enclose the prevalence. Check their order and unit."
        self._fault(wanted & outside, "lower", message)
        message = "the limits are of a rate, and cannot weigh a row with person_years. Remove them."
        self._fault(wanted & rows.person_years.notna(), "lower", message)
        z = NormalDist().inv_cdf((1 + self.table.level(self.headings.get("lower", ""))) / 2)
        rows["se"] = rows.se.mask(wanted & ~outside & (rows.upper <= 1), (rows.upper - rows.lower) / (2 * z))

"""Tables with years, sexes or ages across their columns."""

import re
from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

import pandas as pd

from hivproj.errors import InputError
from hivproj.io import limits
from hivproj.io.cells import labels
from hivproj.io.cells.numbers import split_unit
from hivproj.io.cells.text import keyword
from hivproj.tables.reader.headings import full_name, quoted, unnumbered
from hivproj.tables.reader.table_settings import TableSource, setting

_YEAR = re.compile(
    r"(?<![\d.,'])(?:\b(?:x|yr?|cy))?((?:19|20|21)\d\d(?:[- ]?q[1-4]|[.,]\d+| ?[-/_] ?\d{4}|[-/]\d\d)?)(?!\d)"
    r"(?: ?\[yr\d{4}\])?",
    re.IGNORECASE,
)
_AGES = re.compile(
    r"all[ _]ages|(?:\b(?:aged?s?|y)[ _]?)?(?:(?:[<>≥≤]=?|under) ?\d+|\d+ ?(?:-|_|to|à) ?\d+|"
    r"\d+ ?(?:\+|_?plus|(?:ans |years )?(?:and|or|et) (?:over|older|above|more|plus)))"
    r"(?: ?(?:years?|yrs|ans|months)\b)?|\baged?[ _]?\d+",
    re.IGNORECASE,
)
_BOTH = re.compile(r"(both|all)[ _]sexes|men and women|women and men|(les )?deux sexes", re.IGNORECASE)
_FILLERS = {"adult", "adults", "children", "adolescents", "young", "among", "of", "in", "for", "aged", "age", "year"}


class Across(NamedTuple):
    """What a heading says of the cells under it."""

    column: str  # a standard column, or "value"
    keys: dict[str, str]
    title: str  # for messages, and for its unit


def keys_in(title: str) -> tuple[dict[str, str], str]:
    """The year, sex and age that a title names, and the rest of it.

    >>> keys_in("Females Adults (15+) estimate"), keys_in("2004_lower")
    (({'age': '15+', 'sex': 'female'}, 'estimate'), ({'year': '2004'}, 'lower'))
    """
    keys, rest = {}, re.sub(r"(?<=[a-z])(?=Male|Female|Total|Men\b|Women)", " ", title)
    if year := _YEAR.search(rest):
        keys["year"], rest = year[1].replace(",", "."), rest.replace(year[0], " ", 1)
    if (age := _AGES.search(rest)) and (ages := labels.age_range(re.sub("(?i)^age[ds]?_?", "", age[0]))):
        keys["age"] = labels.age_label(ages) if not labels.months_old(age[0]) else age[0]
        rest = rest.replace(age[0], " ", 1)
    rest, tokens = _BOTH.sub("both", rest), re.findall(r"[^\W\d_]+", _BOTH.sub("both", rest))
    sexes = {token: sex for token in tokens if (sex := labels.SEXES.get(keyword(token))) and token.lower() != "persons"}
    for token in sexes if len(set(sexes.values()) - {"both"}) < 2 else ():
        keys["sex"] = sexes[token] if keys.get("sex", "both") == "both" else keys["sex"]
    spoken = {token for token in tokens if (token in sexes and "sex" in keys) or (keys and token.lower() in _FILLERS)}
    if "age" not in keys:
        spoken -= {token for token in tokens if token.lower().startswith(("adul", "child", "adol", "young"))}
    rest = re.sub(r"[^\W\d_]+", lambda word: " " if word[0] in spoken else word[0], rest)
    return keys, " ".join(re.sub(r"\(\W*?\)(?<!%\))|_", " ", rest).split()).strip(" ,:;-./")


def _across(title: str, table: TableSource, numbered_ages: bool) -> Across | None:
    keys, rest = ({"age": title}, "") if numbered_ages and title.isdigit() and len(title) < 4 else keys_in(title)
    if not keys and labels.age_range_of_date(title):
        keys, rest = {"age": title}, ""
    bare = re.sub(r"^(in|en)$", "", keyword(split_unit(rest)[0]))
    column = (table.meaning(rest) if rest else None) or (None if bare else "value")
    if column in (*table.KIND.numbers, "value") and keys:
        return Across(column, keys, title)
    return None


def _refuse_repeats(found: dict[str, Across], cells: pd.DataFrame) -> None:
    alike: dict[tuple[str, ...], list[str]] = {}
    for heading, one in found.items():
        alike.setdefault((*one.keys.values(), one.column), []).append(full_name(heading, cells))
    if not (repeats := {keys: names for keys, names in alike.items() if len(names) > 1}):
        return
    listed = (f"{' and '.join(map(repr, names[:10]))} could each be {' '.join(k[:-1])}" for k, names in repeats.items())
    remedy = "Remove or rename all but one."
    if all(keys[:-1] in (("female",), ("male",)) for keys in repeats):
        last = ", ".join(f"{k[0]} = {quoted(names[-1])}" for k, names in alike.items() if k[0] in ("female", "male"))
        remedy = f"Keep one of each {setting(f'columns = {{ {last} }}')}"
    raise InputError(f"{cells.attrs['file']}: the columns {'; '.join(list(listed)[:5])}. {remedy}")


def columns_across(
    cells: pd.DataFrame, table: TableSource, taken: Collection[str], given: Collection[str]
) -> dict[str, Across]:
    """The headings that are not `taken` and that name keys, of those which the table is not `given` otherwise."""
    free = [heading for heading in cells if heading not in taken]
    numbered_ages = sum(heading.isdigit() and len(heading) < 4 for heading in free) >= 5
    found = {}
    for heading in free:
        plain = unnumbered(heading, cells)
        titles = [full_name(heading, cells), plain]
        if table.meaning(plain) and not re.search(r"[(\[]", plain):  # such as "total tested", which names no sex
            titles = titles[: titles[0] != heading]
        for one in filter(None, (_across(title, table, numbered_ages) for title in titles)):
            keys = {key: label for key, label in one.keys.items() if label != "both" or key in table.KIND.keys}
            if keys and all(key in table.KIND.keys and key not in given for key in keys):
                found[heading] = one._replace(keys=keys)
                break
    if not found:
        return {}
    # All name the same keys. Any other, such as a total beside ages, is not one of them; nor is one beside two sexes.
    usual = Counter(frozenset(one.keys) for one in found.values()).most_common(1)[0][0]
    found = {heading: one for heading, one in found.items() if frozenset(one.keys) == usual}
    sexes = {one.keys.get("sex") for one in found.values()}
    if {"female", "male"} <= sexes or (usual, sexes) == ({"sex"}, {"both"}):
        found = {heading: one for heading, one in found.items() if one.keys["sex"] != "both"}
    return found


def long_form(rows: pd.DataFrame, cells: pd.DataFrame, across: dict[str, Across]) -> pd.DataFrame:
    """The `rows` once for each set of keys, with the `cells` under the headings that name it."""
    _refuse_repeats(across, cells)
    blank = {name: "" for one in across.values() for name in (one.column, f"{one.column}_heading")}
    parts: dict[tuple[str, ...], dict[str, object]] = {}
    for heading, one in across.items():
        part = parts.setdefault(tuple(sorted(one.keys.values())), {**blank, **one.keys})
        part |= {one.column: cells[heading], f"{one.column}_heading": one.title}
        part |= {f"{key}_heading": one.title for key in one.keys}
    limits.table_within(len(parts) * len(rows), 0, 0, cells.attrs["file"])
    return pd.concat([rows.assign(**part) for part in parts.values()])

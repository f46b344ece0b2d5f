"""Match a file's headings to the standard columns, and answer for those that are left over."""

import difflib
import re
from collections.abc import Collection, Iterator, Mapping, Sequence

import pandas as pd

from hivproj.errors import InputError, suggest
from hivproj.io import labels
from hivproj.io.countries import country_code
from hivproj.io.notices import note, warn
from hivproj.io.text import folded, keyword, words
from hivproj.tables.places import is_among
from hivproj.tables.source import TableSource, setting

Headings = dict[str, list[str]]  # the file's own, by standard column
_PLACE_WORDS = re.compile(
    r"\b(countr(y|ies)|nation|regions?|provinces?|districts?|areas?|locations?|zones?|county|state|places?|territory|"
    r"entity|iso ?[23]?|geo\w*|adm(in)? ?\d|city|town|pays|pais)\b"
)
LIMIT_WORDS = re.compile(r"\b(lower|upper|low|high|min|max|lb|ub)\b")
_INTERVAL_WORDS = re.compile(r"\b(ci|ic|ui|interval|limits?|bounds?|(?<!age )range)\b")
_AGE_GROUP = re.compile(r"\b(child(ren)?|adults?|adolescents?|infants?|youth|enfants?|adultes?|p(a?)ediatric)\b")
_TIMES = ("year", "age", "follow_up", "person_years", "years")


def spaced(heading: str) -> str:
    """The words of a heading, even of one like CountryName."""
    return words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading))


def unnumbered(heading: str, cells: pd.DataFrame) -> str:
    """As the file has it, where it was numbered for being repeated."""
    bare = re.sub(r" \(\d{1,3}\)$", "", heading)
    return bare if bare in cells else heading


def full_name(heading: str, cells: pd.DataFrame) -> str:
    """With the label that spans it in the row above, as in `Rural Male`."""
    group = cells.attrs.get("groups", {}).get(heading)
    return f"{group} {unnumbered(heading, cells)}" if group else heading


def heading_named(cells: pd.DataFrame, name: str) -> str | None:
    found = [h for h in cells if h == name] or [h for h in cells if folded(h) == folded(name)]
    return next(iter(found or [h for h in cells if folded(full_name(h, cells)) == folded(name)]), None)


def required_heading(cells: pd.DataFrame, name: str) -> str:
    if (heading := heading_named(cells, name)) is None:
        raise InputError(f"{cells.attrs['file']}: there is no column {name!r}. {suggest(name, cells)}")
    return heading


def named_headings(cells: pd.DataFrame, table: TableSource) -> Headings:
    """Those in the setting `columns`."""
    return {column: [required_heading(cells, name) for name in names] for column, names in table.columns.items()}


def _is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[-\d.,% ]*\d[.,% ]*", cell))


def require_header(cells: pd.DataFrame, table: TableSource) -> None:
    """A first row that has a figure, and names no place, year, sex or age, is one of data."""
    headings = [unnumbered(heading, cells) for heading in cells]
    figures = [h for h in headings if _is_number(h) and not re.fullmatch(r"(19|20|21)\d\d([.,]\d+)?|\d+-\d+", h)]
    ages = len(figures) >= 5 and all(map(str.isdigit, figures)) and figures == sorted(set(figures), key=int)
    keyed = any(table.meaning(heading) in (table.KIND.place, "year", "sex", "age") for heading in headings)
    named = any(heading_named(cells, name) for names in table.columns.values() for name in names)
    if figures and not (ages or keyed or named):
        example = ", ".join(
            [key for key in table.KIND.keys if key in ("year", "sex", "age")] + [*table.KIND.results[:1]]
        )
        raise InputError(
            f"{cells.attrs['file']}: it seems to have no header, since it starts with figures: {', '.join(headings[:8])}"
            f". Add a first row that names the columns, such as: {example}."
        )


def _preferred(
    column: str, rivals: list[str], cells: pd.DataFrame, table: TableSource, names: Sequence[str]
) -> list[str]:
    """Among headings of one meaning, age groups come before ages, and the standard name before the others."""
    if len({folded(unnumbered(heading, cells)) for heading in rivals}) < len(rivals):
        # A life table in capitals or in lower case has two columns lx, of which the first starts at the radix.
        survivors = column in ("lx", "Lx") and len(rivals) == 2 and cells[rivals[0]].iloc[0] != cells[rivals[1]].iloc[0]
        return rivals[:1] if survivors else rivals
    if column == table.KIND.place and table.KIND.of_other_places:
        matching = [heading for heading in rivals if _names_any(cells[heading], names)]
        filters = [heading_named(cells, name) for name in table.where]
        return [max(matching or rivals, key=lambda heading: (cells[heading].nunique(), heading in filters))]
    groups = [heading for heading in rivals if column == "age" and re.search("gr|range|tranche", words(heading))]
    return groups or [heading for heading in rivals if keyword(heading) == keyword(column)] or rivals


def _names_any(column: "pd.Series[str]", names: Sequence[str]) -> bool:
    return any(is_among(cell, names) for cell in column.unique()[:5000] if not _is_number(cell)) if names else False


def usual_headings(
    cells: pd.DataFrame, table: TableSource, columns: Collection[str], taken: Collection[str], names: Sequence[str] = ()
) -> Headings:
    """The heading that usually stands for each of these columns, of those not `taken`. `names` are of populations."""
    rivals: Headings = {}
    for heading in cells:
        column = None if heading in taken else table.meaning(unnumbered(heading, cells))
        if column and column in columns and column not in table.columns:
            rivals.setdefault(column, []).append(heading)
    found = {column: _preferred(column, own, cells, table, names) if own[1:] else own for column, own in rivals.items()}
    for column, best in found.items():
        if len(best) > 1:
            shown = [full_name(heading, cells) for heading in rivals[column]]
            raise InputError(
                f"{cells.attrs['file']}: the columns {' and '.join(map(repr, shown[:10]))} could each be {column}. "
                f"Rename all but one {setting(f'columns = {{ {column} = {quoted(shown[0])} }}')}"
            )
    return found


def quoted(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


def key_headings(cells: pd.DataFrame, table: TableSource, names: Sequence[str] = ()) -> Headings:
    """Those that `columns` names, and the usual ones of the keys. Any column that has a population's name is of places."""
    chosen, kind = named_headings(cells, table), table.KIND
    taken = {heading for headings in chosen.values() for heading in headings}
    chosen |= usual_headings(cells, table, kind.labels, taken, names)
    if kind.of_other_places and kind.place not in (*chosen, *table.constants):
        taken = {heading for headings in chosen.values() for heading in headings}
        spare = (h for h in cells if h not in taken and not table.meaning(h) and _looks_like(h, cells[h]) != "sex")
        chosen[kind.place] = [heading for heading in spare if _names_any(cells[heading], names)][:1]
    return {column: headings for column, headings in chosen.items() if headings}


def _looks_like(heading: str, column: "pd.Series[str]") -> str | None:
    """Place, sex or age, if its heading or its cells suggest one."""
    cells, title = [cell for cell in column.unique()[:200] if cell], spaced(heading)

    def most(holds: list[bool]) -> bool:
        return 2 * sum(holds) > len(holds)

    if not cells or LIMIT_WORDS.search(title) or _INTERVAL_WORDS.search(title):
        return None
    everyone = [cell for cell in cells if labels.SEXES.get(keyword(cell)) == "both" or keyword(cell) == "allages"]
    if not (cells := [cell for cell in cells if cell not in everyone or keyword(cell) == "t"]):
        return None
    sexed = [any(labels.SEXES.get(w) in ("female", "male") for w in words(c).split() if len(w) > 1) for c in cells]
    if most(sexed) or set(map(keyword, cells)) in ({"f", "m"}, {"f", "h"}) or re.search(r"\b(sexe?s?|gender)$", title):
        return "sex"
    named = bool(re.search(r"\bage", title))
    aged = [labels.age_range(c) and (named or not c.replace(".", "").isdigit()) for c in cells]
    if most([bool(age or _AGE_GROUP.search(words(cell))) for age, cell in zip(aged, cells, strict=True)]):
        return "age"
    coded = re.search(r"\b(code|id)\b", title) or not most(list(map(_is_number, cells)))
    if (coded and _PLACE_WORDS.search(title)) or most([len(cell) > 2 and bool(country_code(cell)) for cell in cells]):
        return "place"
    return None


def look_alikes(
    cells: pd.DataFrame, table: TableSource, unused: Sequence[str], present: Collection[str]
) -> Iterator[str]:
    """A message for each unused column that could change whose values the rows are. `present` are standard columns."""
    kind = table.KIND
    for heading in unused:
        like = _looks_like(heading, cells[heading])
        column = kind.place if like == "place" else like
        if column is None or column in present or column in table.columns:
            continue
        if like == "place":
            serves_all = kind.of_other_places and kind.place in kind.keys
            if not (serves_all or (cells[heading].nunique() > 1 and "site" not in present)):
                continue
        elif not kind.of_other_places:
            continue  # these tables are refused if they need a sex or an age and lack it
        example = next(filter(None, cells[heading]))
        read = f"set columns = {{ {column} = {quoted(heading)} }} to read it, " * (column in kind.labels)
        yield (
            f"{cells.attrs['file']}, column {heading}: it is not used, yet {example!r:.60} looks like "
            f"{'an' if like == 'age' else 'a'} {like}. For this table, {read or 'set '}"
            f'where = {{ {quoted(heading)} = {quoted(example)} }} to choose rows, or columns = {{ {column} = "" }} '
            "to leave it out."
        )


def values_of_a_group(headings: Mapping[str, list[str]], table: TableSource, present: Collection[str]) -> Iterator[str]:
    """For a heading like `Coverage (children)`, in a table with no ages."""
    for column in table.KIND.results:
        heading = headings.get(column, [""])[0]
        if _AGE_GROUP.search(words(heading)) and "age" in table.KIND.keys and "age" not in (*present, *table.columns):
            yield f'column {heading}: it does not say which ages it is of. Set constants = {{ age = "15+" }}, or others.'


def require_years(cells: pd.DataFrame, headings: Mapping[str, list[str]]) -> None:
    for column, (heading, *_) in headings.items():
        if column in _TIMES and re.search(r"\b(months?|weeks?|days|mois|jours)\b", words(heading)):
            file = cells.attrs["file"]
            raise InputError(f"{file}, column {heading}: times and ages must be in years. Convert the column.")


def refuse_misspelt(file: str, unused: Sequence[str], absent: Sequence[str]) -> None:
    for heading in unused:
        if near := difflib.get_close_matches(
            keyword(heading), [column for column in absent if len(column) > 2], 1, 0.8
        ):
            raise InputError(
                f"{file}, column {heading!r}: unknown. {suggest(heading, near)} Correct the heading or, to leave "
                f'the column out of a study, set columns = {{ {near[0]} = "" }} for this table.'
            )


def report_unused(file: str, table: TableSource, unused: Sequence[str], present: Collection[str], known: bool) -> None:
    """Refuse a heading that seems misspelt, unless the layout is `known`, and tell of the others."""
    needless = (*present, *table.columns, "lower", "upper", "interval")
    absent = [column for column in (*table.KIND.keys, *table.KIND.numbers) if column not in needless]
    refuse_misspelt(file, [heading for heading in unused if not (known or table.meaning(heading))], absent)
    if unused:
        say = note if known or table.columns or table.constants else warn
        say(f"{file}: these columns are not used: {', '.join(unused[:30])}{', ...' * (len(unused) > 30)}.")


def joined(cells: pd.DataFrame, headings: list[str], between: str = " / ") -> "pd.Series[str]":
    if len(headings) == 1:
        return cells[headings[0]]
    parts = zip(*(cells[heading] for heading in headings), strict=True)
    return pd.Series([between.join(filter(None, row)) for row in parts], cells.index, dtype=object)

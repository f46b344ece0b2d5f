"""The one reader: from a table's settings to its text under the standard columns, whatever its layout."""

import contextlib
import functools
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from hivproj.errors import InputError, raise_all
from hivproj.io import labels
from hivproj.io.cells import Sought
from hivproj.io.countries import country_code
from hivproj.io.notices import note, warn
from hivproj.io.numbers import split_unit
from hivproj.io.tables import Ragged, find_table
from hivproj.io.text import folded, keyword
from hivproj.tables import headings as own
from hivproj.tables import layouts, wide
from hivproj.tables.filters import kept, maybe_wanted, passes
from hivproj.tables.places import Populations, is_among, no_row_for, rows_of
from hivproj.tables.source import TableSource, setting
from hivproj.tables.texts import PLUS, Texts, is_empty

_OF_ONE_ROW = ("n", "se", "lower", "upper", "interval", "person_years")  # no two results can share these


class Wanted(NamedTuple):
    populations: Populations = ()  # none stands for all
    results: Sequence[str] = ()  # if not all those of the kind, the first of these that the table has
    by_sex: bool = False  # whether a column for each sex prevails over one for both
    keep_empty: bool = False  # the empty cells of a wide table

    @property
    def names(self) -> list[str]:
        return [name for names in self.populations for name in names]


class _Pass(NamedTuple):
    names: Sequence[str]
    files: dict[Any, tuple[pd.DataFrame, Ragged]]


_PASS: ContextVar[_Pass | None] = ContextVar("pass", default=None)


@contextlib.contextmanager
def each_file_once(names: Sequence[str]) -> Iterator[None]:
    """A context in which these places share one reading of each file."""
    token = _PASS.set(_Pass(names, {}))
    try:
        yield
    finally:
        _PASS.reset(token)


def read_cells(
    table: TableSource, folder: Path, names: Sequence[str] = (), also: Callable[[str], object] = lambda text: None
) -> tuple[pd.DataFrame, Ragged]:
    """As from `find_table`. Of a large file in a published layout, only the rows of places with these `names`.

    `also` knows further headings that the table may have.
    """
    shared = _PASS.get() or _Pass((), {})
    key = (folder, type(table), table.model_dump_json(), tuple(sorted({*names, *shared.names})))
    if key not in shared.files:
        named = {folded(h) for headings in (*table.columns.values(), table.where) for h in headings}

        @functools.cache
        def is_heading(text: str) -> bool:
            word = keyword(text[:200])
            known = word in layouts.HEADINGS or (len(word) > 1 and word in labels.SEXES)
            return len(text) < 200 and (known or folded(text) in named or bool(table.meaning(text) or also(text)))

        path = table.path(folder)
        sieve = functools.partial(layouts.sieve, table, path.name, key[-1])
        shared.files[key] = find_table(
            path, Sought(is_heading, table.sheet, table.encoding, sieve, bool(table.columns))
        )
    cells, ragged = shared.files[key]
    own.require_header(cells, table)
    if layouts.recognised(cells):
        ragged = ragged._replace(rows={n: row for n, row in ragged.rows.items() if any(row[2:])})  # or else notes
    return cells, maybe_wanted(ragged, [condition.only for condition in table.where.values() if condition.only])


def _conditions(table: TableSource, cells: pd.DataFrame) -> tuple[dict[str, list[str]], dict[str, str]]:
    """For each name in `where`, the file's headings; or else the standard column, if the layout is to give it."""
    early, late = {}, {}
    standard = (*table.KIND.labels, *table.KIND.numbers)
    for name in table.where:
        column = name if name in standard else table.meaning(name)
        if heading := own.heading_named(cells, name):
            early[name] = [heading]
        elif table.columns.get(name):
            early[name] = own.named_headings(cells, table)[name]
        elif column is None or column not in standard:
            own.required_heading(cells, name)
        elif not layouts.in_use(table, cells) and (usual := own.usual_headings(cells, table, [column], ())):
            early[name] = usual[column]
        else:
            late[name] = column
    return early, late


def filtered(table: TableSource, cells: pd.DataFrame) -> pd.DataFrame:
    """The rows that meet the conditions of `where` on the file's own columns."""
    file, codes, conditions = cells.attrs["file"], cells.attrs["codes"], []
    for name, headings in _conditions(table, cells)[0].items():
        column, place = own.joined(cells, headings), f"{file}, column {headings[0]}"
        conditions.append(passes(column, table.where[name], place, table.decimal, codes.get(headings[0], {})))
    return kept(cells, conditions, file)


def _mapped(cells: pd.DataFrame, table: TableSource, headings: own.Headings) -> pd.DataFrame:
    columns = {}
    for column, names in headings.items():
        added = column in (*table.KIND.numbers, "value")
        if added and len({split_unit(name)[1] for name in names}) > 1:
            raise InputError(f"{cells.attrs['file']}: {' and '.join(names)} differ in their unit. Convert them to one.")
        columns[column] = own.joined(cells, names, PLUS if added else " / ").to_numpy()
    return pd.DataFrame(columns, cells.index, dtype=object)


def _value_headings(
    cells: pd.DataFrame, table: TableSource, wanted: Wanted, keys: own.Headings
) -> tuple[own.Headings, dict[str, wide.Across]]:
    """The columns of numbers: those that hold for all keys, and those across a wide table."""
    kind, file = table.KIND, cells.attrs["file"]
    results = [table.measure] if table.measure else list(wanted.results or kind.results)
    numbers = [
        *results,
        *(c for c in kind.numbers if c in kind.beside or not (wanted.results or table.measure)),
        "value",
    ]
    taken = {heading for names in keys.values() for heading in names}
    across = {keys[s][0]: wide.Across("value", {"sex": s}, keys[s][0]) for s in ("female", "male") if s in keys}
    chosen = bool(across)
    across = across or wide.columns_across(cells, table, taken, {*keys, *table.columns, *table.constants})
    across = {heading: one for heading, one in across.items() if one.column in numbers}
    long = {column: keys[column] for column in numbers if column in keys}
    long |= own.usual_headings(cells, table, [] if chosen else numbers[:-1], taken | set(across))
    if not (across or set(long) & set(results)):
        long |= own.usual_headings(cells, table, ["value"], taken)
    elif wanted.by_sex and {"female", "male"} <= {one.keys.get("sex") for one in across.values()}:
        long = {column: names for column, names in long.items() if column in keys}  # the others are totals
    if set(long) & {*results, "value"}:
        across = {heading: one for heading, one in across.items() if one.column not in (*long, "value")}
    found = [column for column in (*results, "value") if column in (*long, *(one.column for one in across.values()))]
    if not found and not set(results) & set(table.constants):
        example = own.quoted("ITS HEADING")
        own.refuse_misspelt(file, [heading for heading in cells if heading not in taken], results)
        raise InputError(
            f"{file}: no column of results was found among: {', '.join(list(cells)[:20])}. Name one "
            f"{' or '.join(results)} {setting(f'columns = {{ {kind.usual or results[0]} = {example} }}')}"
        )
    usual = table.measure or kind.usual or (results[0] if len(results) == 1 else None)
    if found == ["value"] and usual is None:
        remedy = setting(f'measure = "{results[0]}"')
        raise InputError(
            f"{file}: the table does not say what its values are. Name their column {' or '.join(results)} {remedy}"
        )
    spare = set(found[1:] if wanted.results else found[1:] and ["value"])
    names = {"value": usual or "value"}
    long = {names.get(column, column): headings for column, headings in long.items() if column not in spare}
    across = {
        h: one._replace(column=names.get(one.column, one.column))
        for h, one in across.items()
        if one.column not in spare
    }
    for column in (column for column in long if across and column in _OF_ONE_ROW and column not in keys):
        example = f"{long[column][0]} {' '.join(next(iter(across.values())).keys.values())}"
        raise InputError(
            f"{file}, column {long[column][0]}: it would serve each of {', '.join(list(across)[:4])}. Give each its "
            f"own, as in {example!r}; or, if it does hold for each, set columns = "
            f"{{ {column} = {own.quoted(long[column][0])} }} for this table."
        )
    return long, across


def _by_headings(cells: pd.DataFrame, table: TableSource, wanted: Wanted) -> tuple[Texts, set[str]]:
    """The text of a table in no published layout, and the headings that it comes from."""
    file, keys = cells.attrs["file"], own.key_headings(cells, table, wanted.names)
    long, across = _value_headings(cells, table, wanted, keys)
    headings = {column: names for column, names in keys.items() if column in table.KIND.labels} | long
    own.require_years(cells, headings)
    rows = _mapped(cells, table, headings)
    said = [f"{' / '.join(names)} as {column}" for column, names in headings.items() if names != [column]]
    if across:
        rows = wide.long_form(rows, cells, across)
        values, named = dict.fromkeys(one.column for one in across.values()), next(iter(across.values())).keys
        said.append(
            f"{', '.join(list(across)[:3])}{', ...' * (len(across) > 3)} as {', '.join(values)} by {' and '.join(named)}"
        )
    if said:
        note(f"{file}: read {', '.join(said)}.")
    summed = [column for column, names in long.items() if len(names) > 1]
    titles = {column: (PLUS if column in summed else " / ").join(names) for column, names in headings.items()}
    texts = Texts(
        rows.rename_axis("row").reset_index(), table, file, cells.attrs["separator"], titles, summed, bool(across)
    )
    return texts, {*across, *(heading for names in headings.values() for heading in names)}


def _by_layout(cells: pd.DataFrame, table: TableSource, wanted: Wanted) -> tuple[Texts, set[str]]:
    """What `columns` names prevails over what the layout gives."""
    named = own.named_headings(cells, table)
    texts, used = layouts.arranged(cells, table, wanted.names, wanted.results, named)
    chosen = _mapped(cells, table, {column: names for column, names in named.items() if names}).loc[texts.rows.row]
    rows = texts.rows.drop(
        columns=[name for column in named for name in (column, f"{column}_heading")], errors="ignore"
    )
    texts.rows = rows.join(chosen.set_axis(rows.index))
    texts.headings = {**texts.headings, **{column: " / ".join(names) for column, names in named.items()}}
    texts.summed = [*texts.summed, *(c for c, names in named.items() if c in table.KIND.numbers and len(names) > 1)]
    return texts, used | {heading for names in named.values() for heading in names}


def _relabel(texts: Texts, cells: pd.DataFrame) -> None:
    rows, table = texts.rows, texts.table
    for column, replacements in table.labels.items():
        if column in rows:
            codes = cells.attrs["codes"].get(texts.headings.get(column), {})
            new = {folded(codes.get(old, old)): label for old, label in replacements.items()}
            rows[column] = labels.each_distinct(rows[column], lambda cell, new=new: new.get(folded(cell), cell))  # type: ignore[misc]
    for column, value in table.constants.items():
        rows[column] = rows[column].replace("", value) if column in rows else pd.Series(value, rows.index, object)


def _of_wanted_places(texts: Texts, wanted: Wanted, by_where: bool) -> pd.DataFrame:
    """`by_where` is whether the study has chosen among the places itself."""
    rows, kind, names = texts.rows, texts.table.KIND, wanted.names
    if kind.place not in rows or not (kind.of_other_places or texts.layout):
        return rows
    places = list(
        {country_code(place) or folded(place): place for place in rows[kind.place].unique() if place}.values()
    )
    keyed, matched = kind.place in kind.keys, any(is_among(place, names) for place in places)
    if len(places) == 1 and names and not matched and (by_where or not keyed):
        other_country = country_code(places[0]) and any(map(country_code, names)) and not by_where
        (warn if other_country else note)(f"{texts.file}: the rows of {places[0]} serve {', '.join(names[:5])}.")
        return rows.assign(**{kind.place: ""})
    if (keyed and not names) or (not keyed and len(rows) and len(places) < 2):
        return rows
    chosen = [row for population in wanted.populations for row in rows_of(rows, population, kind.place).index]
    rows = rows[rows.index.isin(chosen)]
    if (not keyed and rows[kind.place].nunique() > 1) or not (keyed or names):
        raise InputError(
            f"{texts.file}: it is of several places, and must be of one. Choose it with "
            f"where = {{ {kind.place} = {own.quoted(places[0] if places else 'ITS NAME')} }} for this table."
        )
    if rows.empty or not (keyed or matched):
        message = f"{texts.file}: {no_row_for(names, places, kind.place, 'country' * (kind.name == 'demography'))}"
        if not (keyed and kind.of_other_places):
            raise InputError(message)
        warn(message)  # another table may have them
    return rows


def texts_of(table: TableSource, cells: pd.DataFrame, wanted: Wanted) -> Texts:
    """From the cells that `read_cells` and `filtered` give. Rows of places that are not wanted are left out."""
    file, kind, layout = cells.attrs["file"], table.KIND, layouts.recognised(cells)
    texts, used = (_by_layout if layouts.in_use(table, cells) else _by_headings)(cells, table, wanted)
    early, late = _conditions(table, cells)
    conditions = []
    for name, column in late.items():
        if column not in texts.rows:
            own.required_heading(cells, name)
        if len(texts.rows):
            conditions.append(passes(texts.rows[column], table.where[name], f"{file}, {column}", table.decimal, {}))
    texts.rows = kept(texts.rows, conditions, file).assign(file=file)
    if texts.wide and not wanted.keep_empty:
        empty = [is_empty(texts.rows[column]) for column in kind.results if column in texts.rows]
        texts.rows = texts.rows[~pd.concat(empty, axis=1).all(axis=1)].copy()
    if layout and not texts.layout:
        layouts.described(layout, texts)
    _relabel(texts, cells)

    filters = {heading for headings in early.values() for heading in headings}
    unused = [heading for heading in cells if heading not in used | filters and cells[heading].any()]
    present = [column for column in texts.rows if column in (*kind.labels, *kind.numbers)]
    own.report_unused(
        file, table, unused, [*present, *table.constants, *(kind.results if wanted.results else ())], bool(layout)
    )
    of_places = {texts.headings.get(kind.place), *(h for h in filters if layout and keyword(h) in layout.places)}
    texts.rows = _of_wanted_places(texts, wanted, bool(filters & of_places) or kind.place in late.values()).copy()
    if not layout:
        needed = cells.loc[texts.rows.row.unique()] if unused else cells
        of_group = own.values_of_a_group({c: [h] for c, h in texts.headings.items()}, table, present)
        raise_all([*own.look_alikes(needed, table, unused, present), *(f"{file}, {fault}" for fault in of_group)])
    texts.rows = layouts.one_area_a_name(texts, bool(wanted.names)).reset_index(drop=True)
    return texts


def read_texts(table: TableSource, folder: Path, wanted: Wanted) -> Texts:
    cells, ragged = read_cells(table, folder, wanted.names)
    try:
        texts = texts_of(table, filtered(table, cells), wanted)
    except InputError as error:
        if not ragged.rows:
            raise
        raise InputError("\n".join([*ragged.fault(), str(error)])) from None
    places = list(texts.rows[table.KIND.place].unique()) if table.KIND.place in texts.rows else [""]
    raise_all((ragged if "" in places else maybe_wanted(ragged, [[*places, *wanted.names]])).fault())
    return texts

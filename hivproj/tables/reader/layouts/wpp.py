"""The CSV files of the UN's World Population Prospects 2022 and 2024."""

import pandas as pd

from hivproj.errors import InputError
from hivproj.io.cells.labels import each_distinct
from hivproj.io.cells.numbers import parse_numbers
from hivproj.io.notices import warn
from hivproj.tables.reader.layouts.layout import Download, Layout

# Each standard column's heading, and its unit.
_VALUES = {
    "mx": ("mx", ""),
    "qx": ("qx", ""),
    "lx": ("lx", ""),
    "Lx": ("Lx", ""),
    "fertility": ("ASFR", "per 1000"),
    "migrants": ("NetMigrations", "thousands"),
    "sex_ratio": ("SRB", "per 100"),
}


def _age(start_and_span: str) -> str:
    start, _, span = start_and_span.partition(" ")
    if not (start.isdigit() and span.lstrip("-").isdigit()):
        return start_and_span
    return f"{start}+" if int(span) < 0 else f"{start}-{int(start) + int(span) - 1}"


def _choose_variant(file: Download) -> None:
    variants, years = file.get("variant"), file.get("time")
    if (variants == "Medium").any():
        file.keep(variants == "Medium", variants, "variants than Medium")
    elif variants.nunique() > 1:
        raise InputError(
            f"{file.file}: it has the variants {', '.join(variants.unique()[:8])}. Choose one with "
            f'where = {{ Variant = "{variants.iloc[0]}" }} for this table.'
        )
    elif len(years) and years.min() > "2000":
        warn(
            f"{file.file}: the variant {variants.iloc[0]} starts in {years.min()}. The years before it are in the "
            "variant Medium, which a second table in a list can give."
        )


def _arrange(file: Download) -> pd.DataFrame:
    _choose_variant(file)
    codes = file.get("locid")  # some regions are listed twice, under two codes
    file.cells = file.cells[codes == codes.groupby(file.get("location")).transform("first")]
    keys = {"place": file.places(["location"], ["iso3code"]), "year": file.get("time", to="year")}
    if file.has("agegrpstart") and file.has("agegrpspan"):
        keys["age"] = each_distinct(file.get("agegrpstart", to="age") + " " + file.get("agegrpspan"), _age)
    elif file.has("agegrp"):
        keys["age"] = file.get("agegrp", to="age")
    if file.has("sex"):
        keys["sex"] = file.get("sex", to="sex")
    if "population" in file.results and file.has("popfemale") and file.has("popmale"):
        return _people(file, keys)
    for column in file.results:
        heading, unit = _VALUES.get(column, ("", ""))
        if found := heading if heading in file.cells else file.has(heading.lower()):
            file.titles[column] = f"{found} ({unit})" if unit else found
            rows = file.frame(**keys, **{column: file.under(found)})
            return rows if "age" in keys else rows[rows[column] != ""]  # the indicators end on a year with no events
    return file.frame(**keys)


def _people(file: Download, keys: dict[str, "pd.Series[str]"]) -> pd.DataFrame:
    totals = pd.Series(parse_numbers(file.get("poptotal"), ".").values, file.cells.index)
    totals = totals.groupby([keys["place"], keys["year"]]).sum()
    if "percent" in file.name.lower() or (len(totals) > 1 and (abs(totals - 100) < 0.1).all()):
        raise InputError(f"{file.file}: these are percentages of the population. Download its numbers.")
    # MidPeriod is 1990.5 for 1 July, which is our 1990, and 1990 for 1 January.
    if file.has("midperiod"):
        january = each_distinct(file.get("midperiod"), lambda cell: cell.removesuffix(".0").isdigit()).astype(bool)
    else:
        january = pd.Series("january" in file.name.lower(), file.cells.index)
    earlier = each_distinct(keys["year"], lambda year: f"{int(year) - 0.5}" if year.isdigit() else year)
    keys = keys | {"year": keys["year"].mask(january, earlier)}
    parts = [
        file.frame(
            **keys, sex=sex, population=file.get(f"pop{sex}"), population_heading=f"Pop{sex.title()} (thousands)"
        )
        for sex in ("female", "male")
    ]
    return pd.concat(parts, ignore_index=True)


WPP = Layout(
    "the UN's World Population Prospects",
    lambda words, name: {"locid", "location", "variant", "time"} <= set(words),
    _arrange,
    "LocID, ISO3_code, Location, Variant, Time, MidPeriod",
    places=("locid", "iso3code", "iso2code", "location"),
    lettered=("iso3code",),
    warning="The UN gives people in thousands, and births per 1000 women.",
)

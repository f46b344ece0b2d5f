"""A table in any ordinary form gives what the clean one does, or a message that names the cause."""

import datetime
import io
import re
import unicodedata

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hivproj import InputError
from hivproj.io.cells.labels import age_label, age_range, age_range_of_date, middle_year
from hivproj.io.cells.numbers import parse_numbers
from hivproj.io.formats.find_table import read_table
from hivproj.io.results.csv_and_json import print_csv
from hivproj.tables.observations.rows import as_understood, read_observations

CLEAN = """\
population,site,year,kind,sex,age,n,positive,prevalence,se,person_years,source
Côte d'Ivoire,,1993,prevalence,female,15-19,1900,81,,,,Enquête A
Côte d'Ivoire,,2004.5,prevalence,male,5-9,12100,,0.125,0.011,,Enquête A
Town,Clinic 1,1995,anc,female,15-49,850,70,,,,Report
Town,,1996,incidence,male,50+,,12,,,1234.5,Cohort
Town,,1997,prevalence,both,10-14,400,,0.02,,,Cohort
"""
HEADER, BODY = CLEAN.split("\n", 1)
FRENCH = CLEAN.replace(",", ";").replace(".", ",")
SURVEY = "year,kind,sex,age,"


def swap(*pairs, text=CLEAN):
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return text


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """What `hivproj check` would print for a file of this content."""
    path = tmp_path_factory.mktemp("tables") / "table.csv"

    def understood(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        stream = io.StringIO()
        print_csv(as_understood(read_observations(path)), stream, digits=15)
        return stream.getvalue()

    return understood


def column(printed, name):
    return pd.read_csv(io.StringIO(printed))[name].tolist()


def workbook(edit=lambda book: None):
    book = openpyxl.Workbook()
    for line in CLEAN.splitlines():
        book.active.append([float(c) if re.fullmatch(r"[\d.]+", c) else c or None for c in line.split(",")])
    edit(book)
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


SAME = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    "decomposed accents": unicodedata.normalize("NFD", CLEAN),
    "windows lines": swap("\n", "\r\n"),
    "old mac lines": swap("\n", "\r"),
    "tabs": swap(",", "\t"),
    "bars": swap(",", "|"),
    "french": FRENCH.encode("cp1252"),
    "sep line": "sep=;\n" + FRENCH,
    "quoted": "".join(",".join(f'"{cell}"' for cell in line.split(",")) + "\n" for line in CLEAN.splitlines()),
    "stray spaces": swap(",", " , ", "Clinic 1", "Clinic\u00a0 1\x00"),
    "trailing separators": swap("\n", ",\n"),
    "trailing separators under the header": f"{HEADER}\n" + BODY.replace("\n", ",\n"),
    "thousands commas": swap("12100", '"12,100"', "1900", '"1,900"', "1234.5", '"1,234.5"'),
    "thousands points": swap("12100", "12.100", "1900", "1.900", "1234,5", "1.234,5", text=FRENCH),
    "thousands spaces": swap("12100", "12\u202f100", "1234,5", "1\u00a0234,5", text=FRENCH),
    "swiss thousands": swap("12100", "12’100"),
    "exponents": swap("0.125", "1.25E-01", "850", "850.0"),
    "title": "Table 3. HIV prevalence, by age, sex and year\n\nExported,2024-01-05\n" + CLEAN,
    "group headings": "Place,,When,,,,Results,,,,,\n" + CLEAN,
    "units row": swap("source\n", "source\n,,(years),,,,,,(%),(%),,\n", "0.125,0.011", "12.5,1.1", "0.02", "2"),
    "empty rows": swap("Report\n", "Report\n\n   \n,,,,,,,,,,,\n"),
    "footnotes": CLEAN + "\n* Fewer than 25 cases\nSource: DHS, 2004, table 3\n",
    "footnote mark": swap("0.02", "0.02*"),
    "comment": swap("Report\n", "Report\n# cohorts\n"),
    "code fence": f"```csv\n{CLEAN}```\n",
    "totals": CLEAN + "Total,,,,,,15250,163,,,,\n",
    "repeated header": swap("Report\n", f"Report\n{HEADER}\n"),
    "capitals": HEADER.upper() + "\n" + swap("female", "FEMALE", "anc", "ANC", text=BODY),
    "usual headings": "Country,Clinic,Survey year,Type,Gender,Age group,Tested,No. positive,HIV prevalence,Std. error,"
    f"Person-years,Reference\n{BODY}",
    "french headings": "Pays,Site,Année,Type,Sexe,Tranche d’âge,Effectif,Positifs,Prévalence,Erreur type,"
    f"Personnes-années,Source\n{BODY}",
    "sexes": swap("prevalence,female", "prevalence,Femmes", "anc,female", "anc,", ",male", ",Men", "both", "Total"),
    "letters": swap("female", "F", "male", "m"),
    "ages": swap("15-19", "Y015_019", "5-9", "5 to 9", "15-49", "15 – 49 ans", "50+", "≥50", "10-14", "[10;15)"),
    "ages as dates": swap("5-9", "09-May", "10-14", "Oct-14"),
    "ages as full dates": swap("5-9", "05/09/2023", "10-14", "2014-10-01"),
    "span of years": swap("2004.5", "2004-05"),
    "span in a french file": swap("2004,5", "2004/2005", "12100", "12.100", text=FRENCH),
    "per cent signs": swap("0,125;0,011", "12,5 %;1,1 %", "0,02", "2%", text=FRENCH),
    "per cent headings": swap("prevalence,se", "Prevalence (%),SE", "0.125,0.011", "12.5,1.1", "0.02", "2"),
    "per cent beside a plain se": swap("prevalence,se", "% positive,se", "0.125", "12.5", "0.02", "2"),
    "missing values": swap("81,,,", "81,NA,n/a,-"),
    "another column": swap("\n", ",x\n"),
    "reversed": "".join(",".join(line.split(",")[::-1]) + "\n" for line in CLEAN.splitlines()),
    "curly apostrophe": swap("'", "’"),
    "one name in capitals": swap("Town,Clinic", "TOWN,Clinic"),
    "one name with a full stop": swap("Town,Clinic", "Town.,Clinic"),
    "xlsx": workbook(),
}


@pytest.mark.parametrize("name", SAME)
def test_a_variant_reads_as_the_clean_table(read, name):
    assert read(SAME[name]) == CLEAN


REFUSED = {
    "per cent": (swap("0.125", "12.5"), r"row 3, column prevalence: 12.5 looks like a percentage.*percent = true"),
    "se in per cent": (swap("0.02,", "0.02,0.4"), r"row 6, column se: .*may be in per cent"),
    "some signs": (
        SURVEY + "n,prevalence\n2001,anc,,15-49,90,12%\n2002,anc,,15-49,90,9%\n2003,anc,,15-49,90,0.8\n",
        r"row 4, column prevalence: 0.8 may be a proportion or",
    ),
    "se of unknown unit": (SURVEY + "prevalence,se\n2001,anc,,15-49,2%,0.2\n", r"column se: 0.2 may be a proportion"),
    "either mark": ("year;kind;age;n;positive\n2001;anc;15-49;1.234;1\n", r"row 2, column n: '1.234' may .*decimal ="),
    "point in a count": (SURVEY + "n,positive\n2001,anc,,15-49,1.900,1\n", r"column n: '1.900' may have"),
    "bare comma": (swap("12100", "12,100"), r"row 3: 13 cells under 12 headings"),
    "bare comma before an empty cell": (swap("1900", "1,900", "Enquête A", ""), r"row 2: 13 cells under 12"),
    "cut short": (CLEAN + "Town", r"row 7: 1 cells under 12"),
    "open quote": (swap("Report", '"Report'), r"row 4: .*quotation mark that is not closed"),
    "cyrillic": (swap("Town", "Город", "ô", "o", "ê", "e").encode("cp1251"), r"line 4: the encoding .*encoding = "),
    "mac roman": (CLEAN.encode("mac_roman"), r"line 2: the encoding is not UTF-8"),
    "two encodings": (CLEAN.encode().replace(b"Report", b"R\xe9port"), r"line 4: .*another encoding"),
    "word": (swap("0.125", "about 0.1"), r"row 3, column prevalence: 'about 0.1' is not a number"),
    "excel error": (swap("0.125", "#DIV/0!"), r"'#DIV/0!' is not a number"),
    "infinity": (swap("850", "1e999"), r"row 4, column n: '1e999' is not a number"),
    "superscript": (swap("850", "850¹"), r"row 4, column n: '850¹' is not a number"),
    "percentage as a count": (swap(",70,", ",8%,"), r"column positive: '8%' is a percentage"),
    "month or span": (swap("2004.5", "2004-07"), r"row 3, column year: '2004-07' is not a year"),
    "short year": (swap("1993", "93"), r"row 2, column year: .*four digits"),
    "lost age": (swap("5-9", "03-Jul"), r"row 3, column age: '03-Jul' is a date, which Excel"),
    "start of a group": (swap("15-19", "15"), r"row 2, column age: 15 may be one year of age or the start"),
    "spanish letters": (swap("female", "M", "male", "H"), r"column sex: 'M' .*Spanish"),
    "misspelt heading": (swap("person_years", "person_yeras"), r"column 'person_yeras'.*Did you mean 'person_years'"),
    "months": (swap("source", "follow_up (months)"), r"follow_up \(months\): .*must be in years"),
    "two of one meaning": (swap("population,site", "country,region"), r"'country' and 'region' .*columns = "),
    "one heading twice": (swap("n,positive", "n,n"), r"'n' and 'n \(2\)' could each be n"),
    "no ages": ("year,kind,n,positive\n2001,anc,90,1\n", r"no column age.*constants = "),
    "no results": ("a,b\n1,2\n", r"no column of results was found among: a, b"),
    "limits the wrong way": (SURVEY + "prevalence,lower,upper\n2001,anc,,15-49,.2,.3,.1\n", r"do not enclose"),
    "one limit": (SURVEY + "prevalence,lower,upper\n2001,anc,,15-49,.2,.1,\n", r"column upper: .*both confidence"),
    "header only": (HEADER, r"no rows under the header"),
    "empty": ("", r"the file is empty"),
    "old excel": (b"\xd0\xcf\x11\xe0" + bytes(100), r"the workbook is damaged or has a password"),
    "half a workbook": (workbook()[:2000], r"not a zip archive that can be read"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_doubtful_table_is_refused_with_its_cause(read, name):
    content, message = REFUSED[name]
    with pytest.raises(InputError, match=rf"table\.csv.*{message}"):
        read(content)


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (SAME["cp1252"], "taken as Windows-1252"),
        (SAME["ages as dates"], "09-May as 5-9, Oct-14 as 10-14"),
        (SAME["another column"], "not used: x"),
        (SAME["totals"], "row 7: left out as a row of totals"),
        (SAME["one name in capitals"], "'TOWN' as 'Town'"),
        ("year,sex,age,n,positive\n2001,f,15-49,90,1\n", "taken as a survey of prevalence"),
        (SURVEY + "n,prevalence\n2001,anc,,15-49,900,0.8\n", "most prevalences are above one half"),
    ],
)
def test_an_assumption_is_warned_of(read, caplog, content, warning):
    read(content)
    assert warning in caplog.text


def test_a_clean_table_gives_no_warning(read, caplog):
    read(CLEAN)
    assert not caplog.text


def test_every_faulty_row_is_reported_at_once(read):
    with pytest.raises(InputError) as error:
        read(swap("1900,81", "19,81", "0.125", "x", "Report", "Re,port", "50+", "old", "both", "bth"))
    assert sorted(re.findall(r"row (\d)", str(error.value))) == list("23456")


@pytest.mark.parametrize(
    ("columns", "cells", "z"),
    [
        ("prevalence,ci_l,ci_u", "0.125,0.1,0.15", 1.959964),
        ("Prevalence (%),Lower 95% CI,Upper 95% CI", "12.5,10,15", 1.959964),
        ("Prevalence (%),95% CI", "12.5,(10.0–15.0)", 1.959964),
        ("prevalence,90% CI", "12.5%,10 to 15%", 1.644854),
    ],
)
def test_confidence_limits_stand_for_a_standard_error(read, columns, cells, z):
    printed = read(f"{SURVEY}{columns}\n2001,prevalence,both,15-49,{cells}\n")
    assert column(printed, "prevalence") == [0.125]
    assert column(printed, "se") == pytest.approx([0.025 / z])


def test_limits_give_nearly_the_published_errors(read, shared):
    published = pd.read_csv(shared / "data/eppasm/prev_15to49_nat.csv")
    derived = column(read(published.drop(columns="se").to_csv(index=False)), "se")
    np.testing.assert_allclose(derived, published.se, rtol=0.05)


def test_a_workbook_as_excel_keeps_it(read):
    def edit(book):
        sheet = book.active
        sheet["F3"], sheet["F6"] = datetime.datetime(2023, 5, 9), datetime.datetime(2014, 10, 1)
        sheet["C3"] = datetime.datetime(2004, 5, 1)
        sheet["I1"] = "Prevalence (%)"
        sheet["I3"].number_format = sheet["I6"].number_format = "0.0%"
        sheet.merge_cells("A4:A6")
        book.create_sheet("Read me", 0)["A1"] = "About these data"

    assert read(workbook(edit)) == CLEAN


def test_a_stored_number_is_not_read_under_the_locale_of_text_cells(read):
    def edit(book):
        book.active["I3"], book.active["K5"] = "12,5 %", 123.456

    assert column(read(workbook(edit)), "person_years")[3] == 123.456


def test_doubtful_workbooks_are_refused(read):
    with pytest.raises(InputError, match=r"'Sheet', 'Sheet Copy' could each be the table.*sheet = "):
        read(workbook(lambda book: book.copy_worksheet(book.active)))
    with pytest.raises(InputError, match="cell J3: the formula has no stored value"):
        read(workbook(lambda book: book.active.cell(3, 10, "=0.022/2")))


def test_what_check_prints_reads_back_the_same(read):
    printed = read(swap("Town", "=1+1", "Clinic 1", '"-a ""b"", c"', "Report", "'quoted'"))
    assert "'=1+1" in printed
    assert read(printed) == printed


def test_a_table_with_no_known_heading_is_found(tmp_path):
    path = tmp_path / "coverage.csv"
    path.write_text("Treatment\nexported;today\nplace;when;how many\nA;2004;1.200\nA;2005;\nSource: us\n")
    assert read_table(path).to_dict("list") == {
        "place": ["A", "A"],
        "when": ["2004", "2005"],
        "how many": ["1.200", ""],
    }


@pytest.mark.parametrize("cell", ["1-", "19-15", ">50", "15-19-24", "200+", "15,5", "total"])
def test_what_is_no_age_range(cell):
    assert age_range(cell) is None


@given(st.integers(0, 99), st.integers(0, 30), st.sampled_from(["{}-{}", "{} – {}", "{} to {} years", "Y{:03}_{:03}"]))
def test_age_ranges_come_back(first, width, form):
    assert age_label(age_range(form.format(first, first + width))) == f"{first}-{first + width}"


@given(st.integers(-(10**9), 10**9), st.integers(0, 4), st.sampled_from([",.", ".,", " ,", "'.", "\u00a0,"]))
def test_numbers_come_back_in_any_locale(digits, places, marks):
    text = f"{digits / 10**places:,.{places}f}"
    cell = text.translate(str.maketrans(",.", marks))
    assert parse_numbers(pd.Series([cell]), marks[1]).values[0] == float(text.replace(",", ""))


@given(st.text("0123456789-+.,/e% _<>toYmay²٣", max_size=12) | st.text(max_size=12))
def test_a_cell_gives_a_sound_value_or_none(cell):
    for ages in filter(None, (age_range(cell), age_range_of_date(cell))):
        assert 0 <= ages[0] <= ages[1]
    assert 0 <= (middle_year(cell) or 0) < 10_010
    assert not np.isinf(parse_numbers(pd.Series([cell]), None).values[0])


@given(st.sampled_from([CLEAN.encode(), FRENCH.encode(), SAME["utf-16"], SAME["xlsx"]]), st.data())
def test_a_damaged_table_gives_rows_or_our_own_error(read, content, data):
    for _ in range(data.draw(st.integers(1, 3))):
        at = data.draw(st.integers(0, len(content)))
        piece = data.draw(st.binary(max_size=4) | st.text(',;"\n{}%-9', max_size=4).map(str.encode))
        content = content[:at] + piece + content[at + data.draw(st.integers(0, 8)) :]
    try:
        printed = read(content)
    except InputError as error:
        assert "table.csv" in str(error)
    else:
        assert read(printed) == printed

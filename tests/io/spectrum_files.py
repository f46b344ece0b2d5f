"""Make small Spectrum files."""

import csv
import io
import zipfile
from xml.sax.saxutils import escape

YEARS = 40


def _block(tag, rows, first=3):
    cells = [["", "", "", *(row if isinstance(row, list) else [row] * YEARS)] for row in rows]
    return [[tag], *[[]] * (first - 1), *cells, ["<End>"], []]


def blocks(version="5.63", population_tag="MV3"):
    """Men are 1000 - age and women 2000 - age; survival is 0.97 and 0.98 a year."""
    men, women = [1000 - age for age in range(81)], [2000 - age for age in range(81)]
    population = men + [7] * 162 + women + [7] * 162 if population_tag == "MV2" else men + women
    return [
        _block("<FirstYear MV2>", [[1970]], 2),
        _block("<FinalYear MV2>", [[1969 + YEARS]], 2),
        _block("<ValidVers MV>", [[version]], 2),
        _block("<CountryProjBigPop MV>", [5] * 162),
        _block(f"<BigPop {population_tag}>", population),
        _block("<SurvRate MV2>", [0.97] * 82 + [0.98] * 82),
        _block("<TFR MV>", [5.5], 2),
        _block("<ASFR MV>", [10, 20, 25.5, 19.5, 15, 7, 3]),
        _block("<SexBirthRatio MV>", [104.5], 2),
        _block("<MigrRate MV2>", [[], -200, [], 0]),
        _block("<MigrAgeDist MV2>", [150, -50] + [0] * 32),
    ]


def demography(parts, comma=False):
    stream = io.StringIO()
    for row in (row for block in parts for row in block):
        csv.writer(stream).writerow([str(cell).replace(".", ",") if comma else cell for cell in row])
    return stream.getvalue().encode("utf-8-sig")


def value(item):
    """As Java writes it, with zero and false left out of arrays."""
    if isinstance(item, list):
        entries = "".join(f'<void index="{i}">{value(x)}</void>' for i, x in enumerate(item) if x)
        return f'<array length="{len(item)}">{entries}</array>'
    if isinstance(item, bytes):
        return item.decode()
    tag = {bool: "boolean", int: "int", float: "double", str: "string"}[type(item)]
    return f"<{tag}>{escape(str(item).lower() if tag == 'boolean' else str(item))}</{tag}>"


def properties(**items):
    return "".join(f'<void property="{name}">{value(item)}</void>' for name, item in items.items())


def fields(**items):
    return "".join(
        f'<void class="Survey" method="getField"><string>{name}</string>'
        f'<void method="set"><object idref="Workset0"/>{value(item)}</void></void>'
        for name, item in items.items()
    )


def survey_list(*surveys):
    """Each survey is its own fields, and those of its `aggregateData`."""
    items = "".join(
        f'<void method="add"><object class="Survey">{fields(**own)}'
        f'<void property="aggregateData">{fields(**total)}</void></object></void>'
        for own, total in surveys
    )
    return f'<object class="java.util.ArrayList">{items}</object>'.encode()


def region(*parts, **items):
    added = "".join(f'<void method="add">{part}</void>' for part in parts)
    children = f'<void property="eppSetChildren">{added}</void>'
    return f'<object class="epp2011.core.sets.ProjectionSet">{children}{properties(**items)}</object>'


def surveillance(*regions):
    added = "".join(f'<void method="add">{one}</void>' for one in regions)
    workset = f'<object class="epp2011.core.sets.Workset" id="Workset0"><void property="a">{added}</void></object>'
    return f'<?xml version="1.0" encoding="UTF-8"?><java>{workset}</java>'.encode()


def write_archive(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def write_pjnz(folder, dp=None, xml=None):
    members = {"a.DP": demography(blocks()) if dp is None else dp, "a.DPUA": b"other"}
    return write_archive(folder / "made.PJNZ", members | ({"a.xml": xml} if xml else {}))

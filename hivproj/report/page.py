"""A report as one offline HTML file."""

import io
import math
import re
import weakref
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import jinja2
import pandas as pd
from markupsafe import Markup
from matplotlib.figure import Figure

import hivproj
from hivproj.report.style import styled

_RENDERED: weakref.WeakKeyDictionary[Figure, Markup] = weakref.WeakKeyDictionary()
_NUMERIC = re.compile(r"[-+]?[\d.,]+(e[-+]\d+)?%?( \(.*\))?|")


Block: TypeAlias = str | list[str] | pd.DataFrame | Figure | None  # a paragraph, a list, a table or a figure


class Link(NamedTuple):
    text: str
    href: str


class Section(NamedTuple):
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Page:
    title: str
    subtitle: str
    sections: list[Section]
    verdict: str = ""
    passed: bool = True
    warnings: Sequence[str] | None = None  # None where none were looked for


def number(value: float) -> str:
    """Three significant digits, or one decimal from 100; nothing for a missing value."""
    if not math.isfinite(value):
        return ""
    return f"{value:,.0f}" if abs(value) >= 10_000 else f"{value:.1f}" if abs(value) >= 100 else f"{value:#.3g}"


def render_early(*sections: Section) -> None:
    """Draw these sections' figures now, while another core works out what the rest of the page needs."""
    for section in sections:
        _RENDERED.update({block: _svg(block) for block in section.blocks if isinstance(block, Figure)})


def _svg(figure: Figure) -> Markup:
    stream = io.StringIO()
    with styled():
        figure.savefig(stream, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]))
    text = stream.getvalue()
    return Markup(text[text.index("<svg") :])  # matplotlib escapes the text in it


def _render(block: Any) -> tuple[str, Any]:
    if isinstance(block, Figure):
        return "figure", _RENDERED.pop(block, None) or _svg(block)
    if isinstance(block, pd.DataFrame):
        rows = [
            [number(x) if isinstance(x, float) else "" if x is None else x for x in row]
            for row in block.itertuples(index=False)
        ]
        numeric = [all(_NUMERIC.fullmatch(str(row[i])) for row in rows) for i in range(block.shape[1])]
        return "table", {"columns": list(block.columns), "rows": rows, "numeric": numeric}
    return "list" if isinstance(block, list) else "text", block


def write_page(page: Page, path: Path) -> None:
    templates = jinja2.Environment(loader=jinja2.PackageLoader("hivproj.report"), autoescape=True)
    sections = [(s, [_render(block) for block in s.blocks if block is not None]) for s in page.sections]
    html = templates.get_template("page.html").render(page=page, sections=sections, version=hivproj.__version__)
    path.write_text(html, encoding="utf-8")


def write_figures(page: Page, folder: Path, formats: Sequence[str]) -> None:
    """Files are named after the report's own headings, never after a user's text."""
    folder.mkdir()
    for section in page.sections:
        name = re.sub(r"[^a-z0-9]+", "-", section.title.lower()).strip("-")
        figures = [block for block in section.blocks if isinstance(block, Figure)]
        for index, figure in enumerate(figures, 1):
            for suffix in formats:
                with styled():
                    figure.savefig(folder / f"{name}{f'-{index}' if index > 1 else ''}.{suffix}", dpi=200)

"""Draw the panels of a page, at a small part of matplotlib's cost.

The marks lie in a box that stretches, and the text is placed around it by per cent. So a panel fits any width, and
its letters, lines and dots keep their size.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from markupsafe import Markup, escape

from hivproj.report.chart import COLOURS, Area, Axis, Dots, Figure, Line, Mark, Panel, Rule, between

_BOX = 1000
_PIXELS = 1.25  # to a point
_LINE, _LETTER = 13, 6.6  # pixels
_DASHES = {"-": "none", "--": "5 3", ":": "2 3", "-.": "7 3 2 3"}
_STRETCHED = f'viewBox="0 0 {_BOX} {_BOX}" preserveAspectRatio="none"'


class Scale(NamedTuple):
    place: Callable[[Any], Any]  # from a value to its share of the axis
    ticks: list[tuple[float, str]]  # by share


def round_numbers(low: float, high: float, most: int, least_step: float = 0) -> list[float]:
    """From one to `most` multiples of 1, 2 or 5 times a power of ten, as close together as that allows."""
    power = 10.0 ** math.floor(math.log10(max((high - low) / most, least_step)))
    steps = (power * factor for factor in (1, 2, 5, 10, 20))
    spans = ((step, math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9)) for step in steps)
    step, first, last = next(span for span in spans if span[2] - span[1] < most)
    return [step * index for index in range(first, last + 1)]


def _powers(low: float, high: float, most: int) -> list[float]:
    """The ticks of a logarithmic axis between two powers of ten."""
    if high - low >= 2:
        return [10**power for power in round_numbers(low, high, most, 1)]
    near = [factor * 10.0**power for power in range(math.floor(low), math.ceil(high) + 1) for factor in (1, 3)]
    within = [tick for tick in near if 10**low <= tick <= 10**high]
    return within if len(within) > 1 else round_numbers(10**low, 10**high, most)


def _scale(axis: Axis, values: list[Any], most: int) -> Scale:
    def straight(value: Any) -> Any:
        value = np.asarray(value, float)
        return np.log10(np.where(value > 0, value, np.nan)) if axis.unit == "log" else value

    seen = straight(axis.limits or np.concatenate([[], *(np.ravel(own) for own in values if own is not None)]))
    seen = seen[np.isfinite(seen)]
    low, high = (seen[0], seen[-1]) if axis.limits else (seen.min(), seen.max()) if len(seen) else (0, 0)
    low = min(low, 0) if axis.from_zero else low
    flat = abs(high - low) <= 1e-9 * abs(high) + 1e-100
    if flat or not axis.limits:
        margin = (1 if axis.unit == "year" else 0.1 * abs(high) or 0.01) if flat else 0.04 * (high - low)
        low, high = low - margin * (low != 0 or not axis.from_zero), high + margin

    def place(value: Any) -> Any:
        return (straight(value) - low) / (high - low)

    if axis.names is not None:
        return Scale(place, [(place(index), name) for index, name in enumerate(axis.names)])
    ticks = _powers(low, high, most) if axis.unit == "log" else round_numbers(low, high, most, axis.unit == "year")
    return Scale(place, [(place(tick), axis.text(tick)) for tick in ticks])


def _steps(points: np.ndarray, joined: bool) -> str:
    """A path's commands, kept short: each is a step from the last point, and points on a straight line are skipped."""
    known = np.isfinite(points).all(axis=1)
    starts = ~np.append(False, known[:-1]) if joined else known
    with np.errstate(invalid="ignore"):
        kept = known.copy()
        kept[1:-1] &= ~(joined & (abs(np.diff(points, 2, axis=0)) < 1e-6).all(axis=1))
    places = np.rint(points[kept].clip(-1e5, 1e5)).astype(int)
    each = zip(starts[kept].tolist(), places.tolist(), np.diff(places, axis=0, prepend=0).tolist(), strict=True)
    after = "l" if joined else "h.1"
    text = "".join(f"M{x} {y}{after}" if start else f"{dx} {dy} " for start, (x, y), (dx, dy) in each)
    return text.replace("lM", "M").removesuffix("l").replace(" -", "-")  # a lone point has no line


def _path(mark: Mark, across: Any, up: Any) -> str:
    """Of points given as shares of the axes."""
    steps = _steps(np.column_stack([across, 1 - np.asarray(up)]) * _BOX, not isinstance(mark, Dots))
    look = f' opacity="{mark.opacity:g}"' if mark.opacity < 1 else ""
    if isinstance(mark, Dots):
        look += f' stroke-width="{_PIXELS * mark.size:g}" stroke-linecap="{"square" if mark.square else "round"}"'
    if isinstance(mark, Line):
        look += f' stroke-width="{_PIXELS * mark.width:g}" stroke-dasharray="{_DASHES[mark.dashes]}"'
    paint = f'fill="{mark.colour}"' if isinstance(mark, Area) else f'fill="none" stroke="{mark.colour}"'
    return f'<path d="{steps}" {paint}{look}/>' if steps else ""


def _marks(panel: Panel, x: Scale, y: Scale) -> str:
    def ends(values: Any, scale: Scale, mark: Mark) -> Any:
        return (
            scale.place(values)
            if not isinstance(mark, Rule)
            else [0, 1]
            if values is None
            else [scale.place(values)] * 2
        )

    return "".join(_path(mark, ends(mark.x, x, mark), ends(mark.y, y, mark)) for mark in panel.marks)


def _scales(panel: Panel, most: int) -> tuple[Scale, Scale]:
    return _scale(panel.x, [mark.x for mark in panel.marks], most), _scale(panel.y, [mark.y for mark in panel.marks], 5)


def draw(panel: Panel, large: bool = False) -> Markup:
    """Without its title, which the page sets as text that can wrap."""
    x, y = _scales(panel, 6 if large else 4)
    lines = [text.split("\n") for _, text in y.ticks]
    left = round(_LETTER * max([0 if panel.y.names is not None else 4, *(len(part) for own in lines for part in own)]))
    left += 10 + 16 * bool(panel.y.label)
    height = len(lines) * (_LINE * max(map(len, lines)) + 5) + 4 if panel.y.names else 210 if large else 125
    parts = []
    for (share, _), own in zip(y.ticks, lines, strict=True):
        at = f"{100 - 100 * share:.1f}%"
        parts.append(f'<line class="grid" x2="100%" y1="{at}" y2="{at}"/>')
        for index, text in enumerate(own):
            drop = 4 + _LINE * (index - (len(own) - 1) / 2)
            parts.append(f'<text x="-6" y="{at}" dy="{drop:g}" text-anchor="end">{escape(text)}</text>')
    for share, text in x.ticks:
        at = f"{100 * share:.1f}%"
        parts.append(f'<line x1="{at}" x2="{at}" y1="{height}" y2="{height + 4}"/>')
        parts.append(f'<text x="{at}" y="{height + 16}">{escape(text)}</text>')
    parts.append(f'<line x2="100%" y1="100%" y2="100%"/><svg {_STRETCHED}>{_marks(panel, x, y)}</svg>')
    if panel.x.label:
        parts.append(f'<text x="50%" y="{height + 30}">{escape(panel.x.label)}</text>')
    if panel.y.label:
        parts.append(f'<text transform="rotate(-90)" x="{-height / 2}" y="{12 - left}">{escape(panel.y.label)}</text>')
    room = f"padding:6px 14px {36 if panel.x.label else 22}px {left}px"
    return Markup(
        f'<div style="{room}"><svg class="plot" height="{height}" aria-hidden="true">{"".join(parts)}</svg></div>'
    )


def legend(figure: Figure) -> dict[str, Markup]:
    """A sample of each mark that has a label."""

    def sample(mark: Mark) -> Markup:
        corners = [0, 1, 1, 0], [0.1, 0.1, 0.9, 0.9]
        across = [0.5] if isinstance(mark, Dots) else [0, 1]
        path = _path(mark, *corners) if isinstance(mark, Area) else _path(mark, across, [0.5] * len(across))
        return Markup(f'<svg class="sample" {_STRETCHED} aria-hidden="true">{path}</svg>')

    marks = {mark.label: mark for panel in figure.drawn for mark in panel.marks if mark.label}
    return {label: sample(mark) for label, mark in marks.items()}


def trend(curves: list[tuple[Any, Any]], interval: tuple[Any, Any] | None = None) -> Markup:
    """Curves (years, values) from zero up, with no axes, small enough for a table's cell. The first may have a band."""
    marks: list[Mark] = [Line(*curve, COLOURS[0], width=1.2) for curve in curves]
    if interval:
        marks.insert(0, between(curves[0][0], *interval, COLOURS[0]))
    panel = Panel("", marks)
    return Markup(f'<svg class="trend" {_STRETCHED} aria-hidden="true">{_marks(panel, *_scales(panel, 2))}</svg>')

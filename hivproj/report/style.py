"""The look of all that matplotlib draws."""

import contextlib
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import matplotlib
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from hivproj.report.chart import COLOURS as COLOURS
from hivproj.report.chart import GREY as GREY

WIDTH = 10.0  # inches

_SETTINGS: Any = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # a fixed place saves measuring every label
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#8a929b",
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "hivproj",
    "text.parse_math": False,  # a name with dollar signs is not a formula
}


@contextlib.contextmanager
def styled() -> Iterator[None]:
    """A context, and a decorator, in which figures are built and saved."""
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser's fonts draw the text
        yield


def panels(
    titles: Sequence[str], columns: int = 4, height: float | Sequence[float] = 1.45, left: float = 0.55
) -> tuple[Figure, list[Axes]]:
    """A grid of titled axes, of one height or each of its own. A long title takes more lines."""
    columns = min(columns, max(len(titles), 2))
    heights = list(height) if isinstance(height, Sequence) else [height * (1.6 if columns == 2 else 1)] * len(titles)
    across = WIDTH / columns
    lines = [textwrap.wrap(title, int((across - left) * 13)) for title in titles]
    tops, depth = [], 0.3
    for first in range(0, len(titles), columns):
        tops.append(depth + 0.17 * (1 + max(map(len, lines[first : first + columns]))))
        depth = tops[-1] + max(heights[first : first + columns]) + 0.42
    figure, grid = Figure((WIDTH, depth)), []
    for index, (title, tall) in enumerate(zip(lines, heights, strict=True)):
        row, column = divmod(index, columns)
        corner = (column * across + left) / WIDTH, 1 - (tops[row] + tall) / depth
        axes = figure.add_axes((*corner, (across - left - 0.15) / WIDTH, tall / depth))
        axes.set_title("\n".join(title))
        axes.xaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        grid.append(axes)
    return figure, grid


def per_cent(axes: Axes, from_zero: bool = True) -> None:
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{100 * value:.4g}%"))
    if from_zero:
        axes.set_ylim(bottom=0)


def band(axes: Axes, x: Any, rows: pd.DataFrame, colour: str, label: str | None = None, style: str = "-") -> None:
    """The median as a line, within its 95% interval."""
    axes.fill_between(x, rows["q2.5"].to_numpy(), rows["q97.5"].to_numpy(), color=colour, alpha=0.2, linewidth=0)
    axes.plot(x, rows["q50"].to_numpy(), style, color=colour, linewidth=1.4, label=label)


def legend(figure: Figure) -> Figure:
    """One legend above all panels. Its further lines rise beyond the figure, for a tight box to take in."""
    entries = {
        label: handle for axes in figure.axes for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if entries:
        columns, corner = max(150 // (max(map(len, entries)) + 8), 1), (0, 1 - 0.3 / figure.get_figheight())
        figure.legend(
            entries.values(), entries, loc="lower left", bbox_to_anchor=corner, ncols=columns, borderaxespad=0.1
        )
    return figure

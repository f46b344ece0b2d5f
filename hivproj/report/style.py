"""The look that all figures share."""

import contextlib
import math
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import matplotlib
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

SEX_COLOURS = {"female": "#c4501b", "male": "#1f6fb2", "both": "#4b3f8f"}
SEX_NAMES = {"female": "women", "male": "men", "both": "both sexes"}
COLOURS = ("#1f6fb2", "#c4501b", "#2a7d46", "#8d4fa8", "#b58900", "#4d4d4d", "#17a2b8", "#d6457f")
GREY = "#c9ced4"
MOST_PANELS = 48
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


class _WithinView(MaxNLocator):
    """Ticks are the dearest part of a panel, so make none beyond its ends."""

    def __call__(self) -> Any:
        axis: Any = self.axis
        low, high = sorted(axis.get_view_interval())
        ticks, slack = self.tick_values(low, high), 1e-9 * (high - low)
        return [tick for tick in ticks if low - slack <= tick <= high + slack] or ticks


def panels(
    titles: Sequence[str], columns: int = 4, height: float = 1.45, left: float = 0.55
) -> tuple[Figure, list[Axes]]:
    """A grid of titled axes. The margins are fixed, since a layout engine would draw everything twice."""
    titles = titles[:MOST_PANELS]
    columns = min(columns, max(len(titles), 2))
    height *= 1.6 if columns == 2 else 1
    rows, across, down = math.ceil(len(titles) / columns), WIDTH / columns, height + 0.75
    figure = Figure((WIDTH, rows * down + 0.3))
    grid = []
    for index, title in enumerate(titles):
        row, column = divmod(index, columns)
        corner = (column * across + left) / WIDTH, ((rows - 1 - row) * down + 0.42) / figure.get_figheight()
        axes = figure.add_axes((*corner, (across - left - 0.15) / WIDTH, height / figure.get_figheight()))
        room = int((across - left) * 15)
        axes.set_title(title if len(title) <= room else f"{title[: room - 12]}…{title[-11:]}")
        axes.xaxis.set_major_locator(_WithinView(4, integer=True, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_locator(_WithinView(4, steps=[1, 2, 5, 10]))
        axes.xaxis.set_label_coords(0.5, -0.27 / height)
        axes.yaxis.set_label_coords(-0.2, 0.5)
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
    """One legend above all panels."""
    entries = {
        label: handle for axes in figure.axes for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if entries:
        figure.legend(entries.values(), entries, loc="upper left", ncols=min(len(entries), 9), borderaxespad=0.1)
    return figure

"""Draw with matplotlib: figures as files, and a panel on a user's own axes."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.ticker import FuncFormatter, MaxNLocator

from hivproj.report.chart import Axis, Dots, Figure, Line, Mark, Panel, Rule
from hivproj.report.style import legend, panels, styled


def _mark(axes: Axes, mark: Mark) -> None:
    # A legend would skip a label that starts with an underscore.
    label = f" {mark.label}" if mark.label and mark.label.startswith("_") else mark.label
    look: dict[str, Any] = {"color": mark.colour, "alpha": mark.opacity, "label": label}
    if isinstance(mark, Rule):
        rule, at = (axes.axhline, mark.y) if mark.x is None else (axes.axvline, mark.x)
        rule(at, linewidth=mark.width, linestyle=mark.dashes, **look)
    elif isinstance(mark, Line):
        axes.plot(mark.x, mark.y, linewidth=mark.width, linestyle=mark.dashes, solid_capstyle="butt", **look)
    elif isinstance(mark, Dots):
        axes.plot(mark.x, mark.y, "s" if mark.square else "o", markersize=mark.size, markeredgewidth=0, **look)
    else:
        axes.add_collection(PolyCollection([np.column_stack([mark.x, mark.y])], linewidth=0, **look))


def _axis(axes: Axes, name: str, axis: Axis) -> None:
    own = getattr(axes, f"{name}axis")
    if axis.label:
        own.set_label_text(axis.label)
    if axis.unit == "log":
        axes.set(**{f"{name}scale": "log"})
        axes.minorticks_off()
    if axis.names is not None:
        own.set_ticks(range(len(axis.names)), axis.names)
        own.set_tick_params(length=0)
    else:
        own.set_major_formatter(FuncFormatter(lambda value, _: axis.text(value)))
    if axis.limits:
        axes.set(**{f"{name}lim": axis.limits})
    elif axis.from_zero:
        least = getattr(axes.dataLim, f"{name}min")
        axes.set(**{f"{name}lim": (0 if least >= 0 else None, None)})


def draw(panel: Panel, axes: Axes) -> None:
    """Without its title."""
    for mark in panel.marks:
        _mark(axes, mark)
    axes.autoscale_view()
    _axis(axes, "x", panel.x)
    _axis(axes, "y", panel.y)


@styled()
def write_figure(figure: Figure, paths: Sequence[Path]) -> None:
    """In the format that each path's suffix names."""
    titles, rows = [panel.title for panel in figure.drawn], [panel.y.names for panel in figure.drawn]
    if named := [names for names in rows if names]:
        heights = [0.06 + len(names) * (0.05 + 0.14 * max(name.count("\n") + 1 for name in names)) for names in named]
        drawn, grid = panels(titles, 2, heights, left=1.7)
    else:
        drawn, grid = panels(titles, 2 if figure.large else 4, left=0.65)
    for panel, axes in zip(figure.drawn, grid, strict=True):
        if panel.x.unit != "year":
            axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        draw(panel, axes)
    drawn.text(0, 0, figure.note, va="top")
    legend(drawn)
    for path in paths:
        drawn.savefig(path, dpi=200, bbox_inches="tight")

"""What the figures of the benchmarks share."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter


def per_cent(axes: Axes, from_zero: bool = True) -> None:
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{100 * value:.4g}%"))
    if from_zero:
        axes.set_ylim(bottom=0)


def band(axes: Axes, x: Any, rows: pd.DataFrame, colour: str, label: str | None = None, style: str = "-") -> None:
    """The median as a line, within its 95% interval."""
    axes.fill_between(x, rows["q2.5"].to_numpy(), rows["q97.5"].to_numpy(), color=colour, alpha=0.2, linewidth=0)
    axes.plot(x, rows["q50"].to_numpy(), style, color=colour, linewidth=1.4, label=label)

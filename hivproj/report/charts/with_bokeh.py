"""Hand the panels of a page to BokehJS. `with_bokeh.js` draws them in the reader's browser."""

import base64
import importlib.util
import json
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from hivproj.report.charts.chart import Mark, Panel
from hivproj.report.packing import packed


@cache
def charting_library() -> str:
    """BokehJS, packed; empty if it is absent. Its package is not imported, which would add much to a report's time."""
    spec = importlib.util.find_spec("bokeh")
    folder = Path(spec.origin if spec and spec.origin else "bokeh").parent / "server" / "static" / "js"
    try:
        return packed(b"\n".join((folder / name).read_bytes() for name in ("bokeh.min.js", "bokeh-api.min.js")), 4)
    except OSError:
        return ""


def _encoded(values: Any) -> str | None:
    return None if values is None else base64.b64encode(np.asarray(values, "<f4").tobytes()).decode()


def _mark(mark: Mark) -> dict[str, Any]:
    return vars(mark) | {"kind": type(mark).__name__, "x": _encoded(mark.x), "y": _encoded(mark.y), "label": None}


def as_json(panel: Panel) -> str:
    """Without its title and its legend, which the page sets as text that can wrap."""
    content = {"marks": [*map(_mark, panel.marks)], "x": vars(panel.x), "y": vars(panel.y)}
    return json.dumps(content, separators=(",", ":"), default=float)

"""Split an ART coverage of both sexes between them, in NumPy or JAX."""

from typing import Any


def coverage_by_sex(coverage: Any, women: Any, odds: Any) -> tuple[Any, Any]:
    """Women's and men's, whose odds are in this ratio, and whose mean is `coverage` if `women` is their share."""
    square, linear = (1 - women) * (odds - 1), 1 + (women - coverage) * (odds - 1)
    men = 2 * coverage / (linear + (linear**2 + 4 * square * coverage) ** 0.5)
    return odds * men / (1 + (odds - 1) * men), men

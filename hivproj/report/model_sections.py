"""The sections of a run's report that belong to one model."""

from hivproj.analysis.run import Run
from hivproj.report.page import Section


def of(run: Run) -> list[Section]:
    return []

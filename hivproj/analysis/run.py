"""A fitted study."""

import math
import os
from concurrent.futures import Future
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hivproj import compute
from hivproj.analysis import scores
from hivproj.analysis.estimates import estimate
from hivproj.demography.ages import Floats
from hivproj.inference.result import Posterior
from hivproj.io.runs import FORMAT_VERSION, StoredRun, read_run
from hivproj.study.inputs import StudyInputs
from hivproj.study.study import Study

_OF_POSTERIOR = ("converged", "message", "log_evidence", "log_evidence_se", "chains", "diagnostics")
_OF_RUN = ("method", "seed", "options", "timings", "versions", "device")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Run(Posterior):
    """A `Posterior` with its study. `hivproj.fit` and `hivproj.open_run` make one; `hivproj.save` stores it."""

    study: Study
    method: str
    seed: int
    options: dict[str, Any]
    timings: dict[str, float]  # seconds
    versions: dict[str, str]
    device: str

    @property
    def estimates(self) -> pd.DataFrame:
        """The headline indicators by year, sex and age, up to the last observation."""
        return self._estimating.result()

    @cached_property
    def _estimating(self) -> "Future[pd.DataFrame]":
        """Asking for this starts the work, so that a report can draw its other figures meanwhile."""
        model = self.study._model
        return compute.in_background(lambda: estimate(model, self.draws, self._last_year, model.headline))

    @cached_property
    def predictions(self) -> pd.DataFrame:
        """Each observation beside its posterior predictive quantiles."""
        return self._predict(self.study._inputs.observations, self._by_row[0])

    @property
    def _last_year(self) -> int:
        model, years = self.study._model, self.study._inputs.observations.year.dropna()
        return math.ceil(max([*years, *map(model.first_year, model.populations)]))

    @cached_property
    def _by_row(self) -> tuple[Floats, Floats]:
        return self.study._model.evaluate(self.draws, self.study._inputs.observations)

    def _predict(self, rows: pd.DataFrame, expected: Floats) -> pd.DataFrame:
        rng = np.random.default_rng([self.seed, 1])
        return scores.predictions(rows, expected, self.study._model.replicate(self.draws, rows, expected, rng))

    def _stored(self) -> StoredRun:
        record = {"format_version": FORMAT_VERSION, "study": self.study.name}
        record |= {key: getattr(self, key) for key in (*_OF_RUN[:3], *_OF_POSTERIOR, *_OF_RUN[3:])}
        return StoredRun(record, self.study._inputs.to_json(), self.draws, self.parameters)

    def __repr__(self) -> str:
        return f"<Run of {self.study.name!r} by {self.method}: {'' if self.converged else 'NOT '}converged>"


def open_run(folder: str | os.PathLike[str]) -> Run:
    """Read a run folder. It needs neither the study's files nor any public data."""
    stored = read_run(Path(folder))
    study = Study(StudyInputs.from_json(stored.inputs, str(Path(folder) / "posterior.nc")))
    recorded = {key: stored.record[key] for key in (*_OF_POSTERIOR, *_OF_RUN)}
    return Run(stored.draws, stored.parameters, study=study, **recorded)

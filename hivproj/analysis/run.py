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
from hivproj.analysis.estimates import estimate
from hivproj.analysis.scores import predictions, score
from hivproj.demography.ages import Floats
from hivproj.inference.result import Posterior
from hivproj.io.runs import FORMAT_VERSION, StoredRun, read_run
from hivproj.study.inputs import StudyInputs
from hivproj.study.model import Model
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
    through: int | None = None  # the last year fitted, if later observations were held out
    _later: pd.DataFrame | None = None  # those observations

    @property
    def estimates(self) -> pd.DataFrame:
        """The headline indicators by year, sex and age, up to the last observation, fitted or held out."""
        return self._estimating.result()

    @cached_property
    def _estimating(self) -> "Future[pd.DataFrame]":
        """Asking for this starts the work, so that a report can draw its other figures meanwhile."""
        model = self.study._model
        return compute.in_background(lambda: estimate(model, self.draws, self._until, model.headline))

    @cached_property
    def predictions(self) -> pd.DataFrame:
        """Each fitted observation beside its posterior predictive quantiles."""
        return predictions(self.study._inputs.observations, *self._predictive)

    @cached_property
    def held_out(self) -> pd.DataFrame | None:
        """Each observation after the year `through` beside its predictive quantiles."""
        if self._later is None:
            return None
        rng = np.random.default_rng([self.seed, 1])
        return predictions(self._later, *self.study._model.forecast_rows(self.draws, self._later, rng))

    @property
    def scores(self) -> dict[str, Any] | None:
        """The errors and the coverage of `held_out`."""
        return None if self.held_out is None else score(self.held_out)

    @property
    def _until(self) -> int:
        return self._last_year if self._later is None else max(math.ceil(self._later.year.max()), self._last_year)

    @property
    def _last_year(self) -> int:
        model, years = self.study._model, self.study._inputs.observations.year.dropna()
        return math.ceil(max([*years, *map(model.first_year, model.populations)]))

    @cached_property
    def _by_row(self) -> tuple[Floats, Floats]:
        return self.study._model.evaluate(self.draws, self.study._inputs.observations)

    @cached_property
    def _predictive(self) -> tuple[Floats, Floats]:
        """Expected and replicated proportions [draw, row] of the fitted observations."""
        model, rows, rng = self.study._model, self.study._inputs.observations, np.random.default_rng([self.seed, 1])
        if type(model).forecast_rows is not Model.forecast_rows:
            return model.forecast_rows(self.draws, rows, rng)
        return self._by_row[0], model.replicate(self.draws, rows, self._by_row[0], rng)  # the same, evaluated once

    def _stored(self) -> StoredRun:
        record = {"format_version": FORMAT_VERSION, "study": self.study.name}
        record |= {key: getattr(self, key) for key in (*_OF_RUN[:3], *_OF_POSTERIOR, *_OF_RUN[3:])}
        inputs = self.study._inputs.to_json()
        if self._later is not None:
            record["through"] = self.through
            inputs["held_out"] = self.study._with(self._later)._inputs.to_json()["observations"]
        return StoredRun(record, inputs, self.draws, self.parameters)

    def __repr__(self) -> str:
        return f"<Run of {self.study.name!r} by {self.method}: {'' if self.converged else 'NOT '}converged>"


def open_run(folder: str | os.PathLike[str]) -> Run:
    """Read a run folder. It needs neither the study's files nor any public data."""
    stored = read_run(Path(folder))
    file = str(Path(folder) / "posterior.nc")
    study = Study(StudyInputs.from_json(stored.inputs, file))
    recorded = {key: stored.record[key] for key in (*_OF_POSTERIOR, *_OF_RUN)}
    if (later := stored.inputs.get("held_out")) is not None:
        recorded["through"] = stored.record.get("through")
        recorded["_later"] = StudyInputs.from_json({**stored.inputs, "observations": later}, file).observations
    return Run(stored.draws, stored.parameters, study=study, **recorded)

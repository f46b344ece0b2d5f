"""One study on its way to a worker and back. Both ways it is plain data, so that no disk need be shared."""

import gc
import hashlib
import json
import tempfile
import threading
import time
from pathlib import Path
from typing import Any, NamedTuple

import hivproj
from hivproj.engine.machine import release_freed_memory
from hivproj.errors import InputError
from hivproj.io.results.folders import WriteError, writing

CONVERGED, NOT_CONVERGED, FAILED, WAITING = "converged", "not converged", "failed", "waiting"
_DRAWING = threading.Lock()  # matplotlib's settings belong to the whole process


class Job(NamedTuple):
    inputs: dict[str, Any]  # as from `StudyInputs.to_json`
    file: str  # for messages
    fitting: dict[str, Any]  # the arguments of `hivproj.fit`
    saving: dict[str, Any]  # and of `hivproj.save`
    version: str

    def fingerprint(self) -> str:
        """Of all that a result depends on. Where its rows came from is no part of that."""
        rows = {column: cells for column, cells in self.inputs["observations"].items() if column not in ("file", "row")}
        arguments = sorted(item for item in (self.fitting | self.saving).items() if item != ("report", True))
        settings = self.inputs["settings"] | {"observations": None}
        content = json.dumps(
            [self.inputs | {"observations": rows, "settings": settings}, arguments, self.version], default=str
        )
        return hashlib.sha256(content.encode()).hexdigest()


class Outcome(NamedTuple):
    row: dict[str, Any]  # of the batch's summary
    files: dict[str, bytes]  # of the run folder; none if the study failed


def failure(message: str) -> Outcome:
    return Outcome({"status": FAILED, "message": message}, {})


def describe(error: Exception) -> str:
    return str(error) if isinstance(error, InputError) else f"Unexpected {type(error).__name__}: {error}"


def work(job: Job) -> Outcome:
    """Fit and report one study. Only what would stop every other study too is raised."""
    if job.version != hivproj.__version__:
        raise InputError(f"A worker has hivproj {hivproj.__version__}, not {job.version}. Install the same everywhere.")
    try:
        return _fitted(job)
    except WriteError:
        raise
    except Exception as error:
        return failure(describe(error))
    finally:
        gc.collect()  # figures are cycles, and hold on to their draws
        release_freed_memory()


def _fitted(job: Job) -> Outcome:
    from hivproj.analysis.run import details_of
    from hivproj.report.batch_trends import trend_of
    from hivproj.study.inputs import StudyInputs

    start = time.perf_counter()
    run = hivproj.fit(hivproj.Study(StudyInputs.from_json(job.inputs, job.file)), **job.fitting)
    with _DRAWING, writing(Path("A worker's temporary folder")), tempfile.TemporaryDirectory() as scratch:
        folder = hivproj.save(run, Path(scratch, "run"), **job.saving)
        paths = sorted(path for path in folder.rglob("*") if path.is_file())
        files = {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}

    row = {"status": CONVERGED if run.converged else NOT_CONVERGED, "message": run.message, "method": run.method}
    row |= {"warnings": "\n".join(run.warnings)}
    row |= {"observations": len(run.study.observations), "log_evidence": run.log_evidence}
    row |= {key: run.diagnostics.get(key) for key in ("ess", "pareto_k", "r_hat")}
    years, total = details_of(run).latest_years, details_of(run).model.inputs.settings.total
    whole = [total] if total else list(years)
    row["trend"] = trend_of(run.estimates, {name: years[name] for name in whole})
    if len(whole) == 1:
        place = {"population": whole[0], "year": years[whole[0]], "sex": "both", "age": "15-49"}
        headline = run.estimates[(run.estimates[list(place)] == list(place.values())).all(axis=1)]
        row["year"] = place["year"]
        for _, found in headline[headline.indicator.isin(["prevalence", "incidence"])].iterrows():
            row |= {f"{found.indicator}_{q}": found[q] for q in ("q2.5", "q50", "q97.5")}
    return Outcome(row | {"seconds": round(time.perf_counter() - start, 2), "device": run.device}, files)

"""Lead a batch: read each study, skip it if it is finished, hand it to a worker, and store what comes back."""

import contextlib
import importlib
import os
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import pandas as pd

import hivproj
from hivproj.batch import store
from hivproj.batch.cluster import ClusterWorkers
from hivproj.batch.jobs import FAILED, NOT_CONVERGED, WAITING, Job, Outcome, describe, failure
from hivproj.batch.local import LocalWorkers, default_workers
from hivproj.batch.summary import summary_table, write_index
from hivproj.engine.stopping import if_stopped
from hivproj.errors import InputError, require_positive, suggest
from hivproj.inference.methods import METHODS
from hivproj.io.notices import each_notice_once, warn
from hivproj.io.results.csv_and_json import write_csv
from hivproj.io.results.folders import NotReplaced
from hivproj.study.inputs import StudyInputs, find_study
from hivproj.study.splitting import Part, parts_of

_SECONDS_BETWEEN_SUMMARIES = 60


class Workers(Protocol):
    def capacity(self) -> int:
        """How many studies can be fitted at once just now."""

    def submit(self, job: Job) -> "Future[Outcome]": ...

    def outcome(self, future: "Future[Outcome]") -> Outcome: ...

    def close(self) -> None: ...


@dataclass
class Tally:
    """How far a batch has come."""

    total: int
    statuses: Counter[str] = field(default_factory=Counter)
    skipped: int = 0
    fitted: int = 0
    idle: bool = False  # there are no workers
    start: float = field(default_factory=time.monotonic)

    @property
    def done(self) -> int:
        return self.statuses.total()

    def __str__(self) -> str:
        counts = {"skipped": self.skipped} | {status: self.statuses[status] for status in (NOT_CONVERGED, FAILED)}
        parts = [f"{self.done:,} of {self.total:,} studies", *(f"{n:,} {what}" for what, n in counts.items() if n)]
        if self.idle:
            parts.append("waiting for workers to join the scheduler")
        elif self.fitted and self.done < self.total:
            # Studies that were skipped or refused took no time, and say nothing of the pace.
            left = round((time.monotonic() - self.start) / self.fitted * (self.total - self.done))
            parts.append(f"{left // 3600}:{left // 60 % 60:02}:{left % 60:02} left")
        return ", ".join(parts)


class Request(NamedTuple):
    fitting: dict[str, Any]  # for `hivproj.fit`
    saving: dict[str, Any]  # for `hivproj.save`
    overwrite: bool
    workers: int | None
    scheduler: str | None


def _raise(error: InputError) -> StudyInputs:
    raise error


def _parts(studies: Iterable[Any]) -> dict[str, Part]:
    """By the name of its run folder. A file that is named twice counts once, and one that is bad is one study."""
    found: dict[Any, list[Part]] = {}
    for number, study in enumerate(studies, 1):
        if isinstance(study, str | os.PathLike):
            try:
                path = find_study(study)
                if (file := str(path.resolve())) not in found:
                    found[file] = parts_of(path)
            except InputError as error:
                found[os.fspath(study)] = [Part(os.fspath(study), {}, partial(_raise, error))]
        elif isinstance(study, hivproj.Study):
            from hivproj.study.study import model_of

            found[number] = [Part(study.name, {}, partial(getattr, model_of(study), "inputs"))]
        else:
            raise InputError(f"Study {number} is a {type(study).__name__}. Give a Study, or what hivproj.load takes.")
    parts = [(part, f"{origin}{part.values}") for origin, parts in found.items() for part in parts]
    if not parts:
        raise InputError("There are no studies. Name at least one.")
    names = store.folder_names([(part.name, origin) for part, origin in parts])
    return {name: part for name, (part, _) in zip(names, parts, strict=True)}


def _check(request: Request) -> None:
    """Refuse at once what would fail every study, as far as that can be told without JAX."""
    if (method := request.fitting["method"]) not in (None, *METHODS):
        raise InputError(f"There is no method {method!r}. {suggest(method, METHODS)}")
    if request.saving["figures"]:
        from hivproj.report.saving import check_figures

        check_figures(request.saving["figures"])
    if request.workers is not None:
        require_positive(workers=request.workers)
        if request.scheduler:
            raise InputError("A scheduler has its own workers. Give either workers or scheduler.")


class _Batch:
    def __init__(self, parts: dict[str, Part], folder: Path, request: Request, show: Callable[[Tally], None]) -> None:
        self.parts, self.folder, self.request, self.show = parts, folder, request, show
        self.rows: dict[str, dict[str, Any]] = {name: {"status": WAITING} for name in parts}
        self.tally = Tally(len(parts))

    def record(self, name: str, row: dict[str, Any]) -> None:
        self.rows[name] = row
        self.tally.statuses[row["status"]] += 1
        self.show(self.tally)

    def jobs(self) -> Iterator[tuple[str, Job]]:
        """Those that need a worker. A study is read only when its turn comes, so few are in memory at once."""
        request = self.request
        for name, part in self.parts.items():
            try:
                inputs = part.read()
                job = Job(inputs.to_json(), inputs.file, request.fitting, request.saving, hivproj.__version__)
            except Exception as error:
                self.record(name, failure(describe(error)).row)
                continue
            if not request.overwrite and (row := store.finished(self.folder / name, job.fingerprint())):
                self.tally.skipped += 1
                self.record(name, row)
            else:
                yield name, job

    def receive(self, name: str, fingerprint: str, outcome: Outcome) -> None:
        run, row = self.folder / name, outcome.row
        try:
            if outcome.files and (aside := store.store(run, outcome, fingerprint, self.request.overwrite)):
                warn(f"{run} was not as a batch had left it. It is now {aside}, and the study has a new run.")
        except NotReplaced as error:
            row = failure(str(error)).row
        self.tally.fitted += bool(outcome.files)
        self.record(name, row)

    def run(self, workers: Workers, scratch: Path) -> None:
        jobs, summarised = self.jobs(), time.monotonic()
        running: dict[Future[Outcome], tuple[str, str]] = {}
        self.show(self.tally)
        while self.tally.done < self.tally.total:
            capacity = workers.capacity()
            # One more than each worker is busy with, so that none waits for the next to be read.
            while len(running) < max(2 * capacity, 1) and (ready := next(jobs, None)):
                if not running and not self.tally.fitted:
                    self.tally.start = time.monotonic()
                running[workers.submit(ready[1])] = ready[0], ready[1].fingerprint()
            if self.tally.idle != (not capacity and bool(running)):
                self.tally.idle = not self.tally.idle
                self.show(self.tally)
            importlib.import_module(
                "hivproj.report.pages.page"
            )  # as the workers start: a stopped batch has no time for it
            for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
                self.receive(*running.pop(future), workers.outcome(future))
            if time.monotonic() > summarised + _SECONDS_BETWEEN_SUMMARIES:
                summarised = time.monotonic()
                self.summarise(scratch)

    def summarise(self, scratch: Path) -> pd.DataFrame:
        table = summary_table(self.rows, {name: part.values for name, part in self.parts.items()})
        index = partial(write_index, folder=self.folder, reports=self.request.saving["report"])
        for name, write in (("summary.csv", write_csv), ("index.html", index)):
            if trouble := store.replace(self.folder / name, partial(write, table), scratch):
                warn(trouble)
        return table


@each_notice_once()
def lead(studies: Iterable[Any], folder: Path, request: Request, show: Callable[[Tally], None]) -> pd.DataFrame:
    """`fit_many`, with the progress as numbers."""
    _check(request)
    batch = _Batch(_parts(studies), folder, request, show)
    with contextlib.ExitStack() as stack:
        workers: Workers
        if request.scheduler is not None:
            workers = stack.enter_context(contextlib.closing(ClusterWorkers(request.scheduler)))
        scratch = stack.enter_context(store.batch_folder(folder, request.overwrite))
        stack.enter_context(if_stopped(partial(batch.summarise, scratch)))
        if request.scheduler is None:
            count = min(request.workers or default_workers(), len(batch.parts))
            workers = local = stack.enter_context(contextlib.closing(LocalWorkers(count, scratch)))
            stack.enter_context(if_stopped(local.kill))
        try:
            batch.run(workers, scratch)
        except BaseException:
            with contextlib.suppress(InputError):
                batch.summarise(scratch)
            raise
        return batch.summarise(scratch)


def fit_many(
    studies: Iterable[Any] | str | os.PathLike[str],
    folder: str | os.PathLike[str],
    method: str | None = None,
    seed: int = 0,
    *,
    through: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    xlsx: bool = False,
    figures: Sequence[str] = (),
    report: bool = True,
    progress: Callable[[str], None] = lambda message: None,
    **options: Any,
) -> pd.DataFrame:
    """Fit many studies, each into a run folder within `folder`, and return the table of `summary.csv`.

    A study that is bad or does not converge raises nothing and stops no other: see the columns `status` and
    `message`. A second call skips the runs whose inputs and settings are unchanged.

    `method`, `seed`, `through` and further options are those of `hivproj.fit`, and the same for every study. `xlsx`,
    `figures` and `report` are those of `hivproj.save`.

    Args:
        studies: each a `Study`, or what `hivproj.load` takes. A file with `split_by` is many studies.
        workers: processes on this machine; by default one for each graphics card, or else for each core.
        scheduler: the address of a dask.distributed scheduler, whose workers then do the fitting.
        overwrite: fit every study again, and accept a folder that holds other files.
        progress: called with a line of text as each study ends.
    """
    fitting = {"method": method, "seed": seed, "through": through, **options}
    saving = {"xlsx": xlsx, "figures": [figures] if isinstance(figures, str) else list(figures), "report": report}
    studies = studies if isinstance(studies, Iterable) and not isinstance(studies, str) else [studies]
    request = Request(fitting, saving, overwrite, workers, scheduler)
    return lead(studies, Path(folder), request, lambda tally: progress(str(tally)))

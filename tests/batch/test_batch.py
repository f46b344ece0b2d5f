import contextlib
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import psutil
import pytest
from conftest import ROOT, STABLE, command, open_in_excel, write_study

import hivproj
from hivproj.batch import cluster, jobs, store
from hivproj.batch import dispatch as leading
from hivproj.engine import compute
from hivproj.engine.locks import locked
from hivproj.models.curves import rows as curve_rows
from hivproj.study.splitting import parts_of

pytestmark = pytest.mark.slow

# One free parameter and few draws, so that a fit is quick and needs no derivatives.
STUDY = """
model = "epp"
method = "sir"
split_by = ["land", "region"]
observations = "observations.csv"

[parameters]
r = 2.0
t0 = 1980
phi = 0.0

[populations."{region}"]
"""
QUICK = {"prior_draws": 30_000, "draws": 200}
FLAGS = ["--prior-draws", 30_000, "--draws", 200]
HEADER = "land,region,site,year,kind,age,n,positive\n"


def clinics(land, region, positive, n=100, sites=2):
    cells = [(site, year) for site in range(sites) for year in (1995, 1998)]
    return "".join(f"{land},{region},clinic {site},{year},anc,15-49,{n},{positive + site}\n" for site, year in cells)


GOOD = (
    HEADER + clinics("Ayland", "North", 10) + clinics("Ayland", "South", 20, sites=3) + clinics("Beeland", "North", 5)
)
NAMES = ["s-Ayland-North", "s-Ayland-South", "s-Beeland-North"]


def split_study(tmp_path, table=GOOD, study=STUDY):
    return write_study(tmp_path / "s", study, table)


def stamps(folder):
    return {path.parent.name: path.stat().st_mtime_ns for path in folder.glob("[!.]*/run.json")}


def until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return found


class InThisProcess(leading.LocalWorkers):
    def _run(self, job):
        return jobs.work(job)


@pytest.fixture
def here(monkeypatch):
    """Spare a test the start of new interpreters."""
    monkeypatch.setattr(leading, "LocalWorkers", InThisProcess)


@pytest.fixture(scope="module")
def first(tmp_path_factory, own_folders):
    """A batch by the command, with every kind of ending."""
    folder = tmp_path_factory.mktemp("batch")
    table = GOOD + clinics("Ceeland", "<b>Bad</b>", 150) + clinics("Ceeland", "=Huge", 20_000, n=100_000, sites=30)
    arguments = split_study(folder, table + clinics("Ceeland", "", 3)), folder / "missing.toml"
    return folder / "out", command("batch", *arguments, "--out", folder / "out", *FLAGS)


def test_bad_studies_stop_no_others_and_lead_the_summary(first):
    out, done = first
    assert done.returncode == 2 and "Traceback" not in done.stderr, done.stderr
    assert " left" in done.stderr and "3 of 7 studies converged; 3 failed, 1 did not converge." in done.stdout
    table = pd.read_csv(out / "summary.csv").set_index("study")
    assert list(table.status) == ["failed"] * 3 + ["not converged"] + ["converged"] * 3
    assert "row 16, column positive: 150 positives out of 100" in table.message["s-Ceeland-b-Bad-b"]
    assert "column region: it is empty" in table.message["s-Ceeland-empty"]
    assert "weights collapsed" in table.message["s-Ceeland-Huge"] and table.region["s-Ceeland-Huge"] == "'=Huge"
    page = (out / "index.html").read_text()
    assert page.index("150 positives") < page.index("s-Ceeland-Huge/report.html") < page.index(f"{NAMES[0]}/report")
    assert sorted(stamps(out)) == [*NAMES, "s-Ceeland-Huge"] and not list(out.glob(".hivproj-partial*"))


def test_a_run_of_a_batch_is_that_of_a_separate_fit(first, tmp_path):
    study = STUDY.replace('split_by = ["land", "region"]', "").replace("{region}", "South")
    alone = hivproj.fit(split_study(tmp_path, HEADER + clinics("Ayland", "South", 20, sites=3), study), **QUICK)
    run = hivproj.open_run(first[0] / "s-Ayland-South")
    np.testing.assert_allclose(run.draws, alone.draws, rtol=1e-12)
    assert run.study.name == "Ayland, South" and run.device.startswith("cpu")
    row = pd.read_csv(first[0] / "summary.csv").set_index("study").loc["s-Ayland-South"]
    expected = alone.estimates.query("indicator == 'prevalence' and year == 1998").q50.item()
    assert (row.year, row.prevalence_q50) == (1998, pytest.approx(expected))


def test_padding_changes_no_likelihood(tmp_path, monkeypatch):
    table = GOOD + "Ayland,North,,1997,prevalence,15-49,900,70\n"
    table = "\n".join(f"{line},{'both' if 'prev' in line else 'female'}" for line in table.splitlines())
    study = STUDY.replace("r = 2.0\nt0 = 1980\nphi = 0.0", "")
    inputs = parts_of(split_study(tmp_path, table.replace("positive,female", "positive,sex"), study))[0].read()
    padded = hivproj.Study(inputs)
    theta = padded.problem.from_normal(np.random.default_rng(0).standard_normal((200, 5)))
    monkeypatch.setattr(curve_rows, "bucket", lambda count, *_: int(np.ceil(count)))
    tight = hivproj.Study(inputs)
    assert tight.problem.data.observed.clinics.precision.size < padded.problem.data.observed.clinics.precision.size / 99
    np.testing.assert_allclose(padded.log_likelihood(theta), tight.log_likelihood(theta), rtol=0, atol=1e-10)


def test_only_what_changed_is_fitted_again_and_nothing_of_the_users_is_lost(first, tmp_path, here):
    out = shutil.copytree(first[0], tmp_path / "out")

    def fitted_again(table, **changes):
        before = stamps(out)
        summary = hivproj.fit_many(split_study(tmp_path, table), out, **QUICK | changes)
        assert set(summary.status) == {"converged"}
        return sorted(name for name, stamp in stamps(out).items() if stamp != before.get(name))

    assert fitted_again(GOOD) == []
    (out / NAMES[0] / "notes.txt").write_text("mine")
    more = GOOD.replace(HEADER, HEADER + "Ayland,North,new,1996,anc,15-49,100,9\n")  # which moves all the other rows
    assert fitted_again(more) == NAMES[:1] and (out / NAMES[0] / "notes.txt").read_text() == "mine"
    (out / NAMES[1] / "estimates.csv").write_text("edited")
    assert fitted_again(more) == [NAMES[1], f"{NAMES[1]}.changed"]
    assert (out / f"{NAMES[1]}.changed" / "estimates.csv").read_text() == "edited"
    assert fitted_again(HEADER + clinics("Beeland", "North", 5), seed=1) == NAMES[2:]


def test_a_killed_worker_is_replaced_and_a_killed_command_resumes(first, tmp_path, here):
    table = HEADER + "".join(clinics("Ayland", f"R{number}", 10 + number) for number in range(4))
    study, out = split_study(tmp_path, table), tmp_path / "out"
    arguments = ["-m", "hivproj", "batch", study, "--out", out, "--workers", 1, *FLAGS]
    with psutil.Popen([sys.executable, *map(str, arguments)], stderr=subprocess.DEVNULL) as batch:
        try:
            until(batch.children)[0].kill()
            until(lambda: stamps(out))
            (worker,) = batch.children()
        finally:
            batch.kill()
    until(lambda: not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE, 10)
    before = stamps(out)
    assert len(before) < 4
    summary = hivproj.fit_many(study, out, **QUICK)
    assert list(summary.status) == ["converged"] * 4 and before.items() <= stamps(out).items()
    assert all(hivproj.open_run(out / name).converged for name in summary.study)
    assert not list(out.glob(".hivproj-partial*"))


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_ctrl_c_ends_a_batch_and_its_workers_as_they_start(tmp_path):
    program = "import signal as s, hivproj.cli as c; s.signal(s.SIGINT, s.default_int_handler); c.main()"
    arguments = [sys.executable, "-c", program, "batch", split_study(tmp_path), "--out", tmp_path / "out"]
    with psutil.Popen([*arguments, "--workers", "2"], stderr=subprocess.PIPE, start_new_session=True) as batch:
        try:
            workers = until(lambda: len(found := batch.children()) == 2 and found)
            os.killpg(batch.pid, signal.SIGINT)  # as a terminal does
            assert batch.wait(30) == 130 and not any(worker.is_running() for worker in workers)
        finally:
            with contextlib.suppress(psutil.NoSuchProcess):
                batch.kill()
        assert b"Traceback" not in batch.stderr.read()
    assert set(pd.read_csv(tmp_path / "out" / "summary.csv").status) == {"waiting"}
    assert not list((tmp_path / "out").glob(".hivproj-partial*"))


def test_a_worker_reads_its_input_only_between_jobs():
    """On Windows, loading a library hangs while another thread waits on the input."""
    program = """if True:
        import os, pickle, sys, threading, types
        sys.modules["hivproj.report"] = types.SimpleNamespace(saving=None, run_folder=None)
        pickle.load = lambda _: os._exit(7 if threading.current_thread() is threading.main_thread() else 1)
        from hivproj.batch import worker
        worker.main()
    """
    assert subprocess.run([sys.executable, "-c", program, "1", str(os.getpid())], input=b"").returncode == 7


def test_an_open_summary_stops_no_batch(first, tmp_path, monkeypatch, caplog):
    out, study = shutil.copytree(first[0], tmp_path / "out"), split_study(tmp_path)
    with monkeypatch.context() as patch:
        open_in_excel(patch, out / "summary.csv")
        assert list(hivproj.fit_many(study, out, **QUICK).study) == NAMES
    assert f"{out / 'summary.csv'} could not be replaced" in caplog.text and "summary.new.csv" in caplog.text
    assert list(pd.read_csv(out / "summary.new.csv").study) == NAMES and len(pd.read_csv(out / "summary.csv")) == 7
    hivproj.fit_many(study, out, **QUICK)
    assert list(pd.read_csv(out / "summary.csv").study) == NAMES and not (out / "summary.new.csv").exists()


@pytest.mark.parametrize("edited", [False, True])
def test_an_open_file_fails_only_its_study_and_loses_neither_run(first, tmp_path, here, monkeypatch, edited):
    out = shutil.copytree(first[0], tmp_path / "out")
    if edited:
        (out / NAMES[0] / "estimates.csv").write_text("edited")
    before = {path: path.read_bytes() for path in (out / NAMES[0]).iterdir()}
    monkeypatch.setattr(jobs, "work", lambda job: jobs.Outcome({"status": "converged"}, {"estimates.csv": b"new"}))
    open_in_excel(monkeypatch, out / NAMES[0] / "estimates.csv")
    summary = hivproj.fit_many(split_study(tmp_path), out, seed=1)
    assert list(summary.status) == ["failed", "converged", "converged"] and "Close" in summary.message[0]
    assert {path: path.read_bytes() for path in (out / NAMES[0]).iterdir()} == before
    assert (out / f"{NAMES[0]}.new" / "estimates.csv").read_text() == "new"
    assert sorted(os.listdir(out / NAMES[1])) == ["estimates.csv", "receipt.json"]


def test_a_study_that_kills_every_worker_fails_alone(tmp_path, monkeypatch):
    class Dying(leading.LocalWorkers):
        def __init__(self, *arguments):
            super().__init__(*arguments)
            self.command = [sys.executable, "-c", "raise SystemExit(9)"]

    monkeypatch.setattr(leading, "LocalWorkers", Dying)
    summary = hivproj.fit_many(split_study(tmp_path), tmp_path / "out")
    assert len(summary) == 3 and summary.message.str.contains("3 workers died").all()


@pytest.mark.skipif(sys.platform == "win32", reason="it has no limits on the size of a file")
def test_a_full_disk_is_a_clear_error(first, tmp_path):
    limited = "import resource as r, hivproj.cli as c; r.setrlimit(r.RLIMIT_FSIZE, (20_000, 20_000)); c.main()"
    arguments = ["batch", split_study(tmp_path), "--out", tmp_path / "out", "--workers", 1, *FLAGS]
    done = subprocess.run([sys.executable, "-c", limited, *map(str, arguments)], capture_output=True, text=True)
    assert done.returncode == 2 and "Traceback" not in done.stderr, done.stderr
    assert "could not be written" in done.stderr and "Free some space" in done.stderr
    assert not stamps(tmp_path / "out")
    assert set(pd.read_csv(tmp_path / "out" / "summary.csv").status) == {"waiting"}


def test_a_disk_that_fills_keeps_the_earlier_run(first, tmp_path, monkeypatch):
    run = shutil.copytree(first[0] / NAMES[0], tmp_path / "run")
    fingerprint = json.loads((run / "receipt.json").read_text())["fingerprint"]

    def full(*_):
        raise OSError(28, "full")

    monkeypatch.setattr(store, "write_json", full)
    with pytest.raises(hivproj.InputError, match="No space left on device"):
        store.store(run, jobs.Outcome({}, {"run.json": b"{}"}), "another", overwrite=False)
    assert store.finished(run, fingerprint) and os.listdir(tmp_path) == ["run"]


def test_folders_of_others_are_refused(tmp_path):
    study = split_study(tmp_path)
    with pytest.raises(hivproj.InputError, match="already holds files"):
        hivproj.fit_many(study, study.parent)
    (tmp_path / "out").mkdir()
    with locked(tmp_path / "out" / ".hivproj-batch"), pytest.raises(hivproj.InputError, match="Another batch"):
        hivproj.fit_many(study, tmp_path / "out")
    with pytest.raises(hivproj.InputError, match="Did you mean 'imis'"):
        hivproj.fit_many(study, tmp_path / "new", "imiss")


def test_folder_names_are_safe_distinct_and_independent_of_order():
    studies = [
        ("a/b", "1"),
        ("A B", "2"),
        ("../..", "3"),
        ("Côte d'Ivoire", "4"),
        ("é" * 300, "5"),
        ("index.html", "6"),
    ]
    names = store.folder_names(studies)
    assert names == store.folder_names(studies[::-1])[::-1] and len({name.casefold() for name in names}) == 6
    assert names[2:4] == ["study", "Côte-d-Ivoire"]
    assert store.folder_names([("Aux", "1")])[0].startswith("Aux-")  # a device, on Windows
    assert all(len(name.encode()) < 200 and not set(name) & set("./") for name in names)


def test_a_split_shares_tables_without_the_column_and_drops_absent_populations(tmp_path):
    populations = "".join(f"[populations.{name}]\nonset = 1980\ndemography = {STABLE}\n" for name in "AB")
    study = 'split_by = "population"\nobservations = ["observations.csv", "all.csv"]\n[parameters]\n"scale[B]" = 0.5\n'
    table = "country,year,kind,sex,age,n,positive\n" + "".join(f"{c},1993,prevalence,male,15-24,90,8\n" for c in "ABa")
    path = split_study(tmp_path, table, study + populations)
    (path.parent / "all.csv").write_text("kind,n,positive\nvertical,109,42\n")
    a, b = (hivproj.Study(part.read()) for part in parts_of(path))
    assert list(a.observations.population) == ["A", "A", ""] and list(b.observations.kind)[1] == "vertical"
    assert [name for name in a.parameter_names + b.parameter_names if "scale" in name] == ["scale[A]"]
    with pytest.raises(hivproj.InputError, match="hivproj batch"):
        hivproj.load(path)
    with pytest.raises(hivproj.InputError, match="Did you mean 'region'"):
        parts_of(split_study(tmp_path, study=STUDY.replace('"region"]', '"regoin"]')))


def test_the_public_table_is_189_regions(shared):
    parts = parts_of(ROOT / "benchmarks" / "batch" / "regions.toml")
    assert len(parts) == 189 and len({part.values["country"] for part in parts}) == 35


@contextlib.contextmanager
def dask(*arguments, folder):
    folder.mkdir()
    arguments = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
    options = {"cwd": folder, "env": os.environ | {"TMPDIR": str(folder)}, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([*arguments, "--dashboard-address", "127.0.0.1:0"], **options) as process:
        try:
            yield process
        finally:
            process.kill()


def test_a_cluster_gives_the_same_runs_though_a_worker_is_killed(first, tmp_path):
    distributed = pytest.importorskip("distributed")
    file, out = tmp_path / "scheduler.json", tmp_path / "out"
    with contextlib.ExitStack() as stack:
        scheduler = stack.enter_context(
            dask("scheduler", "--port", "0", "--scheduler-file", file, folder=tmp_path / "scheduler")
        )
        worker = "worker", "--scheduler-file", file, "--nthreads", "1", "--no-nanny"
        workers = {n: stack.enter_context(dask(*worker, "--name", n, folder=tmp_path / n)) for n in ("one", "two")}
        with distributed.Client(scheduler_file=file, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            address = client.scheduler.address
            victim = next(a for a, facts in client.scheduler_info()["workers"].items() if facts["name"] == "one")
            batch = compute.in_background(
                lambda: hivproj.fit_many(split_study(tmp_path), out, scheduler=address, **QUICK)
            )
            until(lambda: client.processing()[victim])
            workers["one"].kill()
        assert list(batch.result(120).status) == ["converged"] * 3
        for name in NAMES:
            np.testing.assert_allclose(*(hivproj.open_run(f / name).draws for f in (out, first[0])), rtol=1e-12)
            assert hivproj.open_run(out / name).device == "cpu (1 core)"

        with pytest.raises(hivproj.InputError, match="was lost"):
            hivproj.fit_many(tmp_path / "s", out, seed=1, scheduler=address, progress=lambda _: scheduler.kill())


def test_a_paused_worker_is_absent_and_the_remedy_is_told(caplog):
    distributed = pytest.importorskip("distributed")
    options = {"processes": False, "threads_per_worker": 1, "dashboard_address": None, "memory_limit": 0}
    with (
        distributed.LocalCluster(n_workers=2, **options) as local,
        contextlib.closing(cluster.ClusterWorkers(local.scheduler_address)) as workers,
    ):
        assert workers.capacity() == 2
        workers.client.run(lambda dask_worker: setattr(dask_worker, "status", distributed.Status.paused))
        until(lambda: workers.capacity() == 0)
    assert "Dask has paused" in caplog.text and "--memory-limit 3GB" in caplog.text


def test_an_unreachable_scheduler_is_a_clear_error(tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "_SECONDS_TO_CONNECT", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(hivproj.InputError, match=f"No scheduler answers at {address}"):
            hivproj.fit_many(split_study(tmp_path), tmp_path / "out", scheduler=address)
    assert not (tmp_path / "out").exists()

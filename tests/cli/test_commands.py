"""The commands, as a user runs them, and the folders that they write."""

import importlib.metadata
import json
import os
import shutil
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from conftest import SMALL_TABLE, command, write_study
from typer.main import get_command
from typer.testing import CliRunner

import hivproj
from hivproj.analysis.summaries.scores import crps
from hivproj.cli import app
from hivproj.io.results.folders import whole_folder

RUN_FILES = {"headline.csv", "parameters.csv", "estimates.csv", "posterior.nc", "run.json", "report.html"}
QUANTILES = ["q2.5", "q10", "q25", "q50", "q75", "q90", "q97.5"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A folder in which `hivproj fit town` has been run, and whose study has since been deleted."""
    folder = tmp_path_factory.mktemp("commands")
    write_study(folder / "town")
    done = command("fit", "town", "--draws", 500, cwd=folder)
    assert done.returncode == 0, done.stderr
    assert "Converged" in done.stdout
    assert os.path.join("runs", "town", "report.html") in done.stdout
    assert "final stage" in done.stderr
    shutil.rmtree(folder / "town")
    return folder


def test_the_run_folder(folder, small_run):
    run = folder / "runs" / "town"
    assert {path.name for path in run.iterdir()} == RUN_FILES
    record = json.loads((run / "run.json").read_text())
    assert (record["format_version"], record["method"], record["seed"], record["converged"]) == (1, "imis", 0, True)
    assert record["log_evidence"] == small_run.log_evidence
    assert all(record["versions"][name] == importlib.metadata.version(name) for name in ("jaxlib", "numpyro", "optax"))
    assert record["versions"]["jax_default_prng_impl"] == "threefry2x32"
    parameters = pd.read_csv(run / "parameters.csv")
    assert list(parameters) == ["parameter", "mean", "sd", "q2.5", "q50", "q97.5"]
    assert parameters["mean"][0] == pytest.approx(43 / 111, abs=0.002)  # the conjugate beta
    estimates = pd.read_csv(run / "estimates.csv")
    assert list(estimates) == ["population", "year", "indicator", "sex", "age", "mean", *QUANTILES]
    assert not estimates.duplicated(list(estimates)[:5]).any()
    assert (np.diff(estimates[QUANTILES], axis=1) >= 0).all()
    page = (run / "report.html").read_text(encoding="utf-8")
    assert page.count('<div class="plot"') >= 5
    assert "src=" not in page


def test_estimates_and_predictions_are_the_same_quantity(small_run):
    row = small_run.estimates.query("year == 1993 and indicator == 'prevalence' and sex == 'male' and age == '15-24'")
    draws = small_run.study.predict(small_run.draws)[:, 2]
    np.testing.assert_allclose(row[["mean", "q10"]].iloc[0], [draws.mean(), np.quantile(draws, 0.1)], rtol=1e-10)


def test_arviz_opens_the_posterior(folder, small_run):
    import arviz

    stored = arviz.from_netcdf(folder / "runs" / "town" / "posterior.nc")
    np.testing.assert_array_equal(stored.posterior["scale"].sel(scale_of="Town")[0], small_run.draws[:, 1])
    total = stored.log_likelihood["observations"].sum("unit")[0]
    np.testing.assert_allclose(total, small_run.study.log_likelihood(small_run.draws))


@pytest.mark.slow
def test_a_moved_run_is_forecast_and_scored(folder, tmp_path):
    shutil.copytree(folder / "runs" / "town", tmp_path / "moved")
    (tmp_path / "later.csv").write_text(SMALL_TABLE.replace("1993", "2003"))
    done = command("forecast", "moved", "--against", "later.csv", "--until", 2010, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    table, scores = (tmp_path / "moved-forecast" / name for name in ("predictions.csv", "scores.json"))
    table, scores = pd.read_csv(table), json.loads(scores.read_text())
    np.testing.assert_allclose(table.error, table.positive / table.n - table["mean"], atol=1e-9)
    assert scores["mae"] == pytest.approx(table.error.abs().mean())
    assert scores["coverage_80"] == table.observed.between(table.q10, table.q90).mean()
    assert scores["width_95"] > scores["true_width_95"]
    assert pd.read_csv(tmp_path / "moved-forecast" / "estimates.csv").year.max() == 2010


def test_crps_of_a_normal_forecast():
    draws = np.random.default_rng(0).normal(size=(1, 200_000))
    assert crps(draws, np.zeros(1))[0] == pytest.approx((np.sqrt(2) - 1) / np.sqrt(np.pi), abs=0.002)


def test_a_fit_that_does_not_converge_is_written_and_marked(tmp_path):
    write_study(tmp_path)
    done = command("fit", tmp_path, "--out", tmp_path / "run", "--effective-draws", 100, "--draws", 500)
    assert done.returncode == 3
    assert not json.loads((tmp_path / "run" / "run.json").read_text())["converged"]
    assert "NOT CONVERGED" in (tmp_path / "run" / "report.html").read_text(encoding="utf-8")


def test_an_existing_run_is_kept(folder):
    before = (folder / "runs" / "town" / "run.json").read_bytes()
    done = command("fit", "east-africa", "--out", folder / "runs" / "town")
    assert done.returncode == 2
    assert "--overwrite" in done.stderr
    assert (folder / "runs" / "town" / "run.json").read_bytes() == before


def test_overwriting_keeps_a_users_own_files(tmp_path):
    def fill(folder, files):
        (folder / "figures").mkdir()
        for name, text in files.items():
            (folder / name).write_text(text)

    mine, ours = {"notes.txt": "mine", "figures/map.pdf": "mine"}, {"run.json": "new", "figures/fit.png": "new"}
    fill(tmp_path, mine | dict.fromkeys(ours, "old"))
    with whole_folder(tmp_path, overwrite=True) as new:
        fill(new, ours)
    assert {path.relative_to(tmp_path).as_posix(): path.read_text() for path in tmp_path.rglob("*.*")} == mine | ours


def test_a_failure_while_writing_leaves_nothing(tmp_path):
    with pytest.raises(KeyboardInterrupt), whole_folder(tmp_path / "run") as new:
        (new / "parameters.csv").write_text("half")
        raise KeyboardInterrupt
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_an_interrupted_fit_leaves_nothing(tmp_path):
    arguments = [sys.executable, "-m", "hivproj", "fit", write_study(tmp_path / "town"), "--out", tmp_path / "run"]
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True) as child:
        next(line for line in child.stderr if "writing" in line)
        child.send_signal(signal.SIGTERM)
        assert "Traceback" not in child.stderr.read()
    assert child.returncode == 130
    assert [path.name for path in tmp_path.iterdir()] == ["town"]


def test_a_damaged_or_newer_run_is_explained(folder, tmp_path):
    run = shutil.copytree(folder / "runs" / "town", tmp_path / "run")
    (run / "posterior.nc").write_bytes(b"cut short")
    with pytest.raises(hivproj.InputError, match="is damaged"):
        hivproj.open_run(run)
    (run / "run.json").write_text('{"format_version": 999}')
    with pytest.raises(hivproj.InputError, match="Upgrade"):
        hivproj.open_run(run)


@pytest.mark.parametrize("arguments", [["--help"], ["check", "east-africa"]])
def test_quick_commands_do_not_import_jax(arguments):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "hivproj", *arguments], capture_output=True, text=True
    )
    assert done.returncode == 0
    assert not {"jax", "arviz"} & {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}


@pytest.mark.parametrize("name", get_command(app).commands)
def test_every_command_has_its_help_and_refuses_an_unknown_option(name):
    for option, status in (("--help", 0), ("--unknown", 2)):
        done = CliRunner().invoke(app, [name, option], catch_exceptions=False)
        assert done.exit_code == status and "Usage:" in done.output

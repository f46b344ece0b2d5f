import errno
import itertools
import json
import os
import subprocess
import sys
from pathlib import Path

import hypothesis
import jax
import numpy as np
import pytest

import hivproj
from hivproj.io.results import folders

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
STABLE = '{ source = "stable", life_expectancy = { female = 48.6, male = 45.4 }, tfr = 6.86 }'

jax.config.update("jax_numpy_rank_promotion", "raise")
os.environ["JAX_NUMPY_RANK_PROMOTION"] = "raise"
hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
hypothesis.settings.load_profile("seeded")

SMALL_STUDY = f"""
observations = "observations.csv"
likelihood = "binomial"

[parameters]
fertility_selection = 1.672
fertility_ratio = 0.6
incidence_ratio = 0.7

[populations.Town]
onset = 1980
demography = {STABLE}
"""
SMALL_TABLE = """population,year,kind,sex,age,n,positive
Town,1993,prevalence,female,15-24,900,81
Town,1993,prevalence,female,25-49,1100,150
Town,1993,prevalence,male,15-24,850,70
Town,1993,prevalence,male,25-49,1000,121
,1987,vertical,,,109,42
"""


def pytest_configure(config):
    """arviz writes a file at its first import of each day, and fails if two workers do so at once."""
    if config.getoption("numprocesses", None):
        import arviz  # noqa: F401


@pytest.fixture(scope="session", autouse=True)
def own_folders(tmp_path_factory):
    """Tests see no public data unless they ask, and keep their compiled code out of the user's cache."""
    os.environ["HIVPROJ_DATA"] = str(tmp_path_factory.mktemp("no-data"))
    os.environ.setdefault("HIVPROJ_CACHE", str(ROOT / ".pytest_cache" / "hivproj"))


@pytest.fixture
def shared(monkeypatch):
    """The folder of shared material, with its public data in use."""
    if not SHARED.is_dir():
        pytest.skip("../shared, which holds other people's data, is absent")
    monkeypatch.setenv("HIVPROJ_DATA", str(SHARED / "data"))
    return SHARED


@pytest.fixture
def x64():
    with jax.enable_x64(True):
        yield


def reference(name):
    """Values from an independent implementation."""
    return json.loads((ROOT / "tests" / "reference" / f"{name}.json").read_text())


def reference_point(name):
    return np.array(list(reference(name)["point"]["parameters"].values()))


def write_study(folder, study=SMALL_STUDY, table=SMALL_TABLE):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "study.toml").write_text(study, encoding="utf-8")
    if table is not None:
        (folder / "observations.csv").write_text(table, encoding="utf-8")
    return folder / "study.toml"


@pytest.fixture(scope="session")
def small_run(tmp_path_factory, own_folders):
    """A fit of two parameters."""
    return hivproj.fit(write_study(tmp_path_factory.mktemp("small")), draws=500)


def command(*arguments, cwd=None):
    """Run hivproj as a user does."""
    arguments = [sys.executable, "-m", "hivproj", *map(str, arguments)]
    return subprocess.run(arguments, capture_output=True, text=True, cwd=cwd, encoding="utf-8")


def value(result, indicator, year, sex=None, age=None):
    """The mean of an indicator in a one-population result; by default for the widest group that it has."""
    rows = result.estimates[(result.estimates.indicator == indicator) & (result.estimates.year == year)]
    rows = rows[rows.sex == (sex or rows.sex.iloc[-1])]
    return rows[rows.age == (age or rows.age.iloc[-1])]["mean"].item()


def fail_moves(monkeypatch, failing, error):
    """`failing` is given the number of each move, and its two paths."""
    replace, numbers = os.replace, itertools.count()

    def checked(source, target):
        if failing(next(numbers), Path(source), Path(target)):
            raise error
        replace(source, target)

    monkeypatch.setattr(os, "replace", checked)
    monkeypatch.setattr(folders, "_PAUSES", (0, 0))


def open_in_excel(monkeypatch, file):
    """Neither the file nor a folder that holds it can be renamed or replaced."""
    error = PermissionError(errno.EACCES, "The process cannot access the file")
    fail_moves(monkeypatch, lambda _, *paths: any(map(file.is_relative_to, paths)), error)

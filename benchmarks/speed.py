"""The five-year likelihood and a whole fit, against scalar C: python benchmarks/speed.py"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))  # the checkout, so that this runs as a script

import hivproj
from benchmarks.common import describe_machine, python, seconds, shared, show, side_by_side
from benchmarks.models.ccmpp.baseline import baseline
from hivproj.study.study import model_of

DRAWS = 10_000
A_MILLION = """
import sys, numpy, hivproj
study = hivproj.load(sys.argv[1])
theta = study.problem.from_normal(numpy.random.default_rng(0).standard_normal((1000, len(study.parameter_names))))
assert numpy.isfinite(study.log_likelihood(numpy.tile(theta, (1000, 1)))).all()
"""


def prior_draws(study: hivproj.Study, count: int) -> np.ndarray:
    return study.problem.from_normal(np.random.default_rng(0).standard_normal((count, len(study.parameter_names))))


def enlarged(study: hivproj.Study, source: Path, table: Path, populations: int, rows: int) -> hivproj.Study:
    """The study with copies of its populations, each with all its rows, or with copies of its rows."""
    settings, observations = model_of(study).inputs.settings.model_dump()["populations"], study.observations
    copies = [observations.assign(population=observations.population + f" {i}") for i in range(populations)]
    pd.concat(copy.assign(source=f"copy {i}", year=copy.year + i / 100) for copy in copies for i in range(rows)).to_csv(
        table, index=False
    )
    named = {f"{name} {i}": own for i in range(populations) for name, own in settings.items()}
    return hivproj.load(source, observations=str(table), populations=named)


def growth(study: hivproj.Study, source: Path, folder: Path) -> None:
    cases = {
        "": (study, DRAWS),
        "draws": (study, 10 * DRAWS),
        "populations": (enlarged(study, source, folder / "wide.csv", 10, 1), DRAWS),
        "rows": (enlarged(study, source, folder / "long.csv", 1, 10), DRAWS),
    }
    runs = {name: lambda s=s, x=prior_draws(s, n): s.log_likelihood(x) for name, (s, n) in cases.items()}  # noqa: B008
    side_by_side(runs, rounds=1)
    times = side_by_side(runs, rounds=5)
    for name in ("draws", "populations", "rows"):
        show(f"ten times the {name}: times as long", times[name] / times[""], at_most=12)


def main() -> None:
    describe_machine()
    source = shared("studies", "eleven-countries")
    study = hivproj.load(source)
    theta, in_c = prior_draws(study, DRAWS), baseline(study)
    show("first call, with compiling or loading: seconds", seconds(lambda: study.log_likelihood(theta)))
    np.testing.assert_allclose(study.log_likelihood(theta), in_c(theta), rtol=1e-9)
    times = side_by_side({"c": lambda: in_c(theta), "jax": lambda: study.log_likelihood(theta)})
    c_draw = times["c"] / DRAWS
    show("one draw in C: microseconds", 1e6 * c_draw)
    show("one draw in hivproj: microseconds", 1e6 * times["jax"] / DRAWS)
    show("times as fast as C", times["c"] / times["jax"], at_least=5)

    with tempfile.TemporaryDirectory() as folder:
        for cache, limit, repeats in (("cold", 350_000, 1), ("warm", 180_000, 5)):
            command = ["-m", "hivproj", "fit", source, "--out", Path(folder, "run"), "--overwrite"]
            fits = [python(command, HIVPROJ_CACHE=folder) for _ in range(repeats)]
            assert all(fit.status == 0 for fit in fits)
            taken = float(np.median([fit.seconds for fit in fits]))
            show(f"hivproj fit, {cache} cache: seconds", taken)
            show(f"hivproj fit, {cache} cache: C draws", taken / c_draw, at_most=limit)
        plain = np.median([python([*command, "--no-report"], HIVPROJ_CACHE=folder).seconds for _ in range(3)])
        show("the same with --no-report: C draws", plain / c_draw)
        million = python(["-c", A_MILLION, source])
        assert million.status == 0
        show("a million draws: GB", million.gigabytes, at_most=1.5)
        growth(study, source, Path(folder))


if __name__ == "__main__":
    main()

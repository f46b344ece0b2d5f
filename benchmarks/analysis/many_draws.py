"""Memory by the number of draws, and the error of taking them in blocks: python -m benchmarks.analysis.many_draws"""

import tempfile
from pathlib import Path

import numpy as np

import hivproj
from benchmarks.common import describe_machine, python, show
from hivproj.analysis.summaries import draw_blocks
from hivproj.analysis.summaries.estimates import QUANTILES

FEW, MANY = 3000, 24_000
STUDY = """observations = "o.csv"
[populations.Town]
onset = 1980
demography = { source = "stable", life_expectancy = { female = 48.6, male = 45.4 }, tfr = 6.86 }
"""
ROWS = "year,kind,sex,age,n,positive\n1993,prevalence,female,15-49,2000,231\n1993,prevalence,male,15-49,1850,191\n"


def memory(folder: Path) -> None:
    (study := folder / "study.toml").write_text(STUDY)
    (folder / "o.csv").write_text(ROWS)
    (folder / "changes.toml").write_text('[[changes]]\nrate = "incidence"\nfactor = 0.5\nstart = 2000\n')
    (folder / "unfitted.toml").write_text(study.read_text().replace('observations = "o.csv"', "") + "scale = 0.5\n")
    rows = (f"{1996 + i // 10},prevalence,male,{i % 10 * 5}-{i % 10 * 5 + 4},500,20\n" for i in range(300))
    (folder / "later.csv").write_text("year,kind,sex,age,n,positive\n" + "".join(rows))
    peaks: dict[str, list[float]] = {}
    for draws in (FEW, MANY):
        run, out = folder / str(draws), ["--out", folder / "out"]
        commands = {
            "fit": ["fit", study, "--draws", draws, "--out", run],
            "forecast": ["forecast", run, "--until", 2030, *out],
            "forecast against 300 rows": ["forecast", run, "--against", folder / "later.csv", *out],
            "scenario": ["scenario", run, folder / "changes.toml", "--until", 2030, *out],
            "project": ["project", folder / "unfitted.toml", "--draws", draws, *out],
        }
        for name, arguments in commands.items():
            _, warm = (python(["-m", "hivproj", *arguments, "--overwrite"]) for _ in range(2))
            assert warm.status == 0
            show(f"{name}, {draws:,} draws, {warm.seconds:.0f} s: GB", warm.gigabytes)
            peaks.setdefault(name, []).append(warm.gigabytes)
    for name, (few, many) in peaks.items():
        show(f"{name}: memory with eight times the draws", many / few, at_most=1.25)


def error(run: Path) -> None:
    found = hivproj.forecast(run, 2030).estimates
    draw_blocks.MOST_DRAWS = MANY
    whole = hivproj.forecast(run, 2030).estimates
    width = whole["q97.5"] - whole["q2.5"]
    uncertain = width > 1e-9 * whole["mean"].abs()
    errors = 100 * (found[list(QUANTILES)] - whole[list(QUANTILES)]).abs().div(width, axis=0)[uncertain].to_numpy()
    for name, share in (("median", 0.5), ("99th percentile", 0.99), ("worst", 1)):
        show(f"error of a quantile, in % of the 95% interval: {name}", np.quantile(errors, share))
    show("the worst error of a mean, likewise", 100 * ((found["mean"] - whole["mean"]).abs() / width)[uncertain].max())


if __name__ == "__main__":
    describe_machine()
    with tempfile.TemporaryDirectory() as scratch:
        memory(Path(scratch))
        error(Path(scratch, str(MANY)))

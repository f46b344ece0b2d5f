"""Fits to simulated data: python -m benchmarks.inference.calibration [coverage] [ranks] [trends]"""

import dataclasses
import sys

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

import hivproj
from benchmarks.common import FIGURES, describe_machine, reference, shared, show
from hivproj.report.charts.colours import COLOURS, GREY
from hivproj.report.charts.with_matplotlib import legend, panels, styled
from hivproj.study.study import model_of

DATA_SETS = 200
RANK_DRAWS, BINS = 99, 10
PAIRS = 5


def typical(study: hivproj.Study) -> np.ndarray:
    """The posterior means of eleven-countries, which lie inside every range."""
    means = reference("eleven-countries")["posterior"]["parameters"]
    return np.array([means[name]["mean"] for name in study.parameter_names])


def coverage() -> None:
    """Maximum likelihood on eleven-countries, with all 34 parameters."""
    study = hivproj.load(shared("studies", "eleven-countries"))
    truth = pd.Series(typical(study), study.parameter_names)
    problems = [study.simulate(truth, seed).problem for seed in range(DATA_SETS)]
    fits_of = {
        intervals: [hivproj.ml(problem, intervals=intervals, draws=1) for problem in problems]
        for intervals in ("wald", "hessian")
    }
    for intervals, fits in fits_of.items():
        held = pd.DataFrame([truth.between(fit.parameters["q2.5"], fit.parameters["q97.5"]) for fit in fits]).mean()
        show(f"{intervals}: fits that converged, of {DATA_SETS}", sum(fit.converged for fit in fits))
        show(f"{intervals}: share of 95% intervals that hold the truth", held.mean(), at_least=0.93, at_most=0.97)
        print(f"  by parameter, from {held.min():.3f} ({held.idxmin()}) to {held.max():.3f}")
    estimates = pd.DataFrame([fit.parameters["mean"] for fit in fits_of["hessian"]])
    bias = abs(estimates.median() - truth) / estimates.std()
    show(f"worst median error, in sd ({bias.idxmax()})", bias.max())
    show("median over the parameters", bias.median())


def ranks() -> None:
    """Simulation-based calibration of IMIS (Talts et al. 2018), on Masaka's rows and the count of transmission."""
    free = {
        "vertical_transmission": {"prior": "uniform", "low": 0, "high": 1},
        "incidence_ratio[male,25-29]": {"prior": "uniform", "low": 0, "high": 3},
    }
    whole = model_of(hivproj.load("east-africa", standards="fixed", parameters=free)).inputs
    settings = whole.settings.model_copy(update={"populations": {"Masaka": whole.settings.populations["Masaka"]}})
    rows = whole.observations.query("population == 'Masaka' or kind == 'vertical'").reset_index(drop=True)
    study = hivproj.Study(dataclasses.replace(whole, settings=settings, observations=rows))
    names, rng = study.parameter_names, np.random.default_rng(0)
    found, converged = [], 0
    for seed, truth in enumerate(study.problem.from_normal(rng.standard_normal((DATA_SETS, len(names))))):
        simulated = study.simulate(truth, seed)
        run = hivproj.fit(simulated, "imis", seed, draws=RANK_DRAWS, effective_draws=3000)
        # The rank of the likelihood sees errors in the joint distribution that those of the parameters miss.
        points = np.vstack([truth, run.draws])
        values = np.column_stack([points, simulated.log_likelihood(points)])
        found.append((values[1:] < values[0]).sum(axis=0))
        converged += run.converged
        print(f"data set {seed + 1} of {DATA_SETS}", end="\r", file=sys.stderr)
    bins = np.transpose(found) * BINS // (RANK_DRAWS + 1)
    counts = pd.DataFrame([np.bincount(own, minlength=BINS) for own in bins], [*names, "log-likelihood"])
    p = stats.chisquare(counts, axis=1).pvalue
    show(f"fits of {len(names)} parameters that converged, of {DATA_SETS}", converged)
    show(f"least of {len(p)} chi-squared p values, against 0.05 / {len(p)}", p.min(), at_least=0.05 / len(p))
    FIGURES.mkdir(parents=True, exist_ok=True)
    with styled():
        histograms(counts, p).savefig(FIGURES / "calibration.png", dpi=110)


def histograms(counts: pd.DataFrame, p: np.ndarray) -> Figure:
    figure, grid = panels(list(counts.index), columns=5, height=1.1)
    width = (RANK_DRAWS + 1) / BINS
    for axes, own, value in zip(grid, counts.to_numpy(), p, strict=True):
        axes.axhspan(*stats.binom.interval(0.99, DATA_SETS, 1 / BINS), color=GREY, label="99% of uniform counts")
        axes.bar(width * (np.arange(BINS) + 0.5), own, 0.8 * width, color=COLOURS[0], zorder=2)
        axes.set_xlabel(f"rank; p = {value:.2f}")
    return legend(figure)


def trends() -> None:
    """Bayes factors on the rows of eleven-countries, with the standards fixed."""
    source = shared("studies", "eleven-countries")
    studies = {trend: hivproj.load(source, trend=trend, standards="fixed") for trend in ("gamma", "exponential")}
    for true, study in studies.items():
        factors = []
        for seed in range(PAIRS):
            rows = model_of(study.simulate(typical(study), seed)).inputs.observations
            table = hivproj.compare(
                {
                    name: hivproj.fit(hivproj.Study(model_of(own).inputs.with_rows(rows)))
                    for name, own in studies.items()
                }
            ).table
            factors.append(table.log_bayes_factor @ np.where(table.run == true, 1, -1))
        show(f"least of {PAIRS} log Bayes factors for the true trend, {true}", min(factors), at_least=0)
        show("  median", float(np.median(factors)))


if __name__ == "__main__":
    describe_machine()
    parts = {part.__name__: part for part in (coverage, ranks, trends)}
    for name in sys.argv[1:] or parts:
        parts[name]()

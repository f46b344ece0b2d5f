"""EPP's posterior for Kampala against the reference, and other regions: python -m benchmarks.models.epp.accuracy"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import hivproj
from benchmarks.common import describe_machine, reference, shared, show

SEEDS = range(5)
REGIONS = 12


def summary(run: hivproj.Run) -> pd.DataFrame:
    """The parameters, and the prevalences that the reference has."""
    years = [1990, 2005, 2010, 2015]
    curve = hivproj.forecast(run, years[-1], indicators=["prevalence"]).estimates.set_index("year").loc[years]
    return pd.concat([run.parameters, curve.rename(lambda year: f"prevalence_{year}")])


def compare(label: str, runs: list[hivproj.Run], limit: float, widths: bool) -> None:
    known = pd.DataFrame(reference("kampala")["posterior"]["parameters"]).T
    ours = [summary(run) for run in runs]
    show(f"{label}: fits that converged", sum(run.converged for run in runs), at_least=len(runs))
    show(f"{label}: worst mean, in sd", max(abs((t["mean"] - known["mean"]) / known.sd).max() for t in ours), limit)
    if widths:
        ratios = [(t["q97.5"] - t["q2.5"]) / (known["q97.5"] - known["q2.5"]) for t in ours]
        show(f"{label}: worst 95% width, relative error", max(abs(ratio - 1).max() for ratio in ratios), 0.25)


def regions() -> None:
    """From the smallest table of a region to the largest."""
    rows = pd.read_csv(shared("data", "eppasm", "ancsitedata.csv")).query("agegr == '15-49'")
    rows = rows.assign(kind="anc", age="15-49", prevalence=rows.prev, site=rows.site + rows.type)
    groups = sorted((group for _, group in rows.groupby(["country", "eppregion"])), key=len)
    runs = []
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "study.toml").write_text('model = "epp"\nobservations = "rows.csv"\n[populations.Region]\n')
        for index in np.linspace(0, len(groups) - 1, REGIONS).astype(int):
            columns = ["site", "year", "kind", "age", "n", "prevalence"]
            groups[index][columns].to_csv(Path(folder, "rows.csv"), index=False)
            runs.append(hivproj.fit(folder))
    show(f"{REGIONS} regions: fits that converged", sum(run.converged for run in runs))
    show(f"{REGIONS} regions: median seconds", float(np.median([run.timings["sampling"] for run in runs])))


def main() -> None:
    describe_machine()
    source = shared("studies", "kampala")
    whole = [hivproj.fit(hivproj.load(source, whole_years=True), seed=seed) for seed in SEEDS]
    compare("whole years", whole, 0.25, widths=False)
    evidence = reference("kampala")["posterior"]["log_evidence"]
    show("whole years: worst log evidence, error", max(abs(run.log_evidence - evidence) for run in whole), 0.2)
    compare("continuous", [hivproj.fit(source, seed=seed) for seed in SEEDS], 0.3, widths=True)
    show("botswana-urban converged", hivproj.fit(shared("studies", "botswana-urban")).converged, at_least=1)
    regions()
    run = hivproj.fit(source, "nuts")
    print(f"NUTS: {run.message}")
    if run.converged:
        compare("NUTS", [run], 0.3, widths=True)


if __name__ == "__main__":
    main()

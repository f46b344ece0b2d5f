"""Spectrum files beside leapfrog, Spectrum and EPP-ASM: python -m benchmarks.models.annual.spectrum [PART...]

The parts are leapfrog, projections, fits and nuts. The last is slow, and runs only if it is named.
"""

import itertools
import logging
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import hivproj
from benchmarks.common import describe_machine, shared, show
from benchmarks.inference.accuracy import errors
from benchmarks.models.annual import oracle
from hivproj.io.notices import LOG
from hivproj.study.first_study import write_study

CENTRAL_MALAWI, MAPUTO = "demo_mwi2019_central", "Mozambique_Maputo_Cidade2018"


def imported(name: str, scratch: Path) -> Path:
    LOG.setLevel(logging.ERROR)
    if not (folder := scratch / name).exists():
        folder.mkdir()
        write_study(next(shared("data", "pjnz").glob(f"{name}.*")), folder)
    return folder


def leapfrog(_: Path) -> None:
    for name in oracle.FILES:
        forms = itertools.product([False, True], repeat=2)
        largest = max(oracle.largest_difference(oracle.reference_inputs(name), *form) for form in forms)
        show(f"{name}: largest relative difference", largest, at_most=1e-9)


def projections(scratch: Path) -> None:
    for name in (*oracle.FILES, "Netherlands2017"):
        folder = imported(name, scratch)
        ours = hivproj.project(folder, 2020, indicators=["people_with_hiv", "hiv_deaths"]).estimates
        ours = ours[(ours.population == ours.population.iloc[-1]) & (ours.sex == "both") & (ours.year >= 2000)]
        theirs = pd.read_csv(folder / "spectrum-results.csv")
        theirs = theirs[theirs.population.isna()].drop(columns="population") if "population" in theirs else theirs
        theirs = theirs.melt(["year", "sex", "age"], var_name="indicator")
        both = ours.merge(theirs).query("value > 0").eval("off = abs(mean / value - 1)")
        recent = "Spectrum 6" in (folder / "study.toml").read_text(encoding="utf-8")
        print(name)
        for label, rows, limit in (
            ("adults with HIV, 2000-20", "indicator == 'people_with_hiv' and age == '15+'", 0.02 if recent else 0.08),
            ("their HIV deaths", "indicator == 'hiv_deaths' and age == '15+'", None),
            (
                "children with HIV, 2000-17",
                "indicator == 'people_with_hiv' and age == '0-14' and year <= 2017",
                0.25 if recent else None,
            ),
        ):
            if len(own := both.query(rows)):
                show(f"  {label}: largest relative difference", own.off.max(), at_most=limit)


def as_eppasm(name: str, scratch: Path) -> hivproj.Study:
    """EPP-ASM fitted no survey of incidence."""
    folder = imported(name, scratch)
    pd.read_csv(folder / "observations.csv").query("kind != 'incidence'").to_csv(folder / "fitted.csv", index=False)
    return hivproj.load(folder, observations="fitted.csv")


def fits(scratch: Path) -> None:
    for name in ("Botswana2018", MAPUTO, CENTRAL_MALAWI):
        run = hivproj.fit(imported(name, scratch))
        print(f"{name}: {'converged' if run.converged else 'NOT CONVERGED'}", *run.warnings, sep="\n  ")
    for name in (MAPUTO, CENTRAL_MALAWI):
        run, theirs = (
            hivproj.fit(as_eppasm(name, scratch)),
            pd.read_csv(shared("reference", "annual", f"eppasm-{name}.csv")),
        )
        ours = run.estimates.query("sex == 'both' and age == '15-49' and year >= 2000")
        ours = ours[ours.year <= run.study.observations.year.max()].pivot(
            index="year", columns="indicator", values="mean"
        )
        both = ours.add_suffix("_ours").join(theirs.set_index("year"), how="inner")
        print(f"{name}, on EPP-ASM's rows, from 2000 to {both.index.max()}")
        show("  prevalence: largest difference, points", 100 * abs(both.prevalence_ours - both.prevalence).max(), 0.7)
        outside = both[~both.incidence_ours.between(both["incidence_q2.5"], both["incidence_q97.5"])]
        show("  incidence: years outside its 95% interval", len(outside), at_most=0)
        show("  incidence: largest relative difference", abs(both.incidence_ours / both.incidence - 1).max())
        if len(outside):
            print(outside.filter(like="incidence").to_string())


def nuts(scratch: Path) -> None:
    study = hivproj.load(imported(CENTRAL_MALAWI, scratch))
    chains = hivproj.fit(study, "nuts")
    print(f"{CENTRAL_MALAWI}, {chains.timings['sampling']:.0f} s: {chains.message}")
    found = [errors(hivproj.fit(study, seed=seed).parameters, chains.parameters.T.to_dict()) for seed in range(3)]
    show("  IMIS, three seeds: worst mean, in sd", np.max(found, axis=0)[0], at_most=0.25)
    show("  worst width of a 95% interval, relative error", np.max(found, axis=0)[1], at_most=0.2)


def main(*parts: str) -> None:
    describe_machine()
    with tempfile.TemporaryDirectory() as scratch:
        for part in parts or ("leapfrog", "projections", "fits"):
            {own.__name__: own for own in (leapfrog, projections, fits, nuts)}[part](Path(scratch))


if __name__ == "__main__":
    main(*sys.argv[1:])

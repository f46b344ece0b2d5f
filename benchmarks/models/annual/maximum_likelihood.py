"""`ml` beside IMIS on each Spectrum file with observations: python -m benchmarks.models.annual.maximum_likelihood"""

import tempfile
from pathlib import Path

import numpy as np

import hivproj
from benchmarks.common import describe_machine, shared, show
from benchmarks.models.annual.methods import latest_prevalence
from benchmarks.models.annual.spectrum import imported


def main() -> None:
    describe_machine()
    for file in sorted(shared("data", "pjnz").glob("*.PJNZ")):
        with tempfile.TemporaryDirectory() as scratch:
            study = hivproj.load(imported(file.stem, Path(scratch)))
        if study.observations.empty:
            continue
        imis, ml = hivproj.fit(study), hivproj.fit(study, "ml")
        print(f"{file.stem}, {ml.timings['sampling']:.0f} s. {ml.message}")
        show("  converged", ml.converged, at_least=1)
        widths = np.ptp(latest_prevalence(ml)) / np.ptp(latest_prevalence(imis))
        show("  the width of the latest prevalence, over IMIS's", widths, at_most=1.5, at_least=1 / 1.5)


if __name__ == "__main__":
    main()

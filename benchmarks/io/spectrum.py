"""Import each Spectrum file, run its study, and set the result beside Spectrum's own.

python -m benchmarks.io.spectrum
"""

import tempfile
from pathlib import Path

import hivproj
from benchmarks.common import shared
from hivproj.io.spectrum.archive import read_pjnz
from hivproj.study.first_study import write_study

YEAR = 2010

for source in sorted(shared("data", "pjnz").iterdir()):
    theirs = read_pjnz(source).demography
    at = list(theirs.years).index(YEAR)
    with tempfile.TemporaryDirectory() as folder:
        fitted = write_study(source, Path(folder)) == "fit"
        result = hivproj.fit(folder) if fitted else hivproj.project(folder, until=YEAR)
    rows = result.estimates.query("year == @YEAR and sex == 'both'")
    prevalence = rows.query("indicator == 'prevalence' and age == '15-49'").q50.iloc[-1]  # a total comes last
    print(f"{source.name}: prevalence in {YEAR} {prevalence:.2%}, Spectrum's {theirs.prevalence[at]:.2%}")
    if fitted:
        print(
            f"  {len(result.study.observations)} observations; {'converged' if result.converged else 'NOT CONVERGED'}"
        )
    else:
        people = rows.query("indicator == 'population' and age == 'all'").q50.item()
        print(f"  population {people:,.0f}, Spectrum's {theirs.population[at].sum():,.0f}")

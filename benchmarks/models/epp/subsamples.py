"""Fits of random parts of the EPP studies' rows, none of which may crash: python -m benchmarks.models.epp.subsamples"""

import logging
import sys
import tempfile
import traceback
from collections import Counter
from pathlib import Path

import pandas as pd

import hivproj
from benchmarks.common import describe_machine, shared, show
from hivproj.io.notices import LOG

STUDIES, SHARES = ("botswana-urban", "kampala"), (0.8, 0.5, 0.3)


def main(count: str = "200") -> None:
    describe_machine()
    LOG.setLevel(logging.ERROR)
    ends: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as scratch:
        for number in range(int(count)):
            study, table = shared("studies", STUDIES[number % len(STUDIES)]), Path(scratch, "rows.csv")
            rows = pd.read_csv(study / "observations.csv")
            rows.sample(frac=SHARES[number % len(SHARES)], random_state=number).to_csv(table, index=False)
            try:
                run = hivproj.fit(hivproj.load(study, observations=str(table)), effective_draws=3000)
                ends["converged" if run.converged else "not converged"] += 1
            except Exception:
                traceback.print_exc()
                ends["crashed"] += 1
    for end in ("converged", "not converged", "crashed"):
        show(end, ends[end], at_most=0 if end == "crashed" else None)


if __name__ == "__main__":
    main(*sys.argv[1:])

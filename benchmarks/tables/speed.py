"""How the time to read a table grows with its rows, and the time to write a workbook.

python -m benchmarks.tables.speed
"""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import seconds, show, side_by_side
from hivproj.io.results.csv_and_json import write_csv
from hivproj.io.results.workbook import write_workbook
from hivproj.tables.observations.rows import read_observations

SMALL, LARGE = 20_000, 200_000


def observations(rows: int) -> pd.DataFrame:
    """Every row is of other people, and nearly every prevalence is another number."""
    random, row = np.random.default_rng(0), np.arange(rows)
    return pd.DataFrame(
        {
            "Pays": [f"Région {i % 50}" for i in row // 20],
            "Site": [f"Clinique {i}" for i in row // 20],
            "Année": 1990 + row % 20,
            "Type": "CPN",
            "Âge": "15 à 49",
            "Effectif": random.integers(100, 3000, rows),
            "Prévalence (%)": random.uniform(0, 30, rows).round(5),
        }
    )


def main(folder: Path) -> None:
    for rows in (SMALL, LARGE):
        observations(rows).to_csv(folder / f"{rows}.csv", sep=";", decimal=",", index=False)
    reads = {str(rows): partial(read_observations, folder / f"{rows}.csv") for rows in (SMALL, LARGE)}
    reads[str(SMALL)]()
    small, large = side_by_side(reads, rounds=3).values()
    show(f"seconds to read and check {SMALL:,} rows of French CSV", small)
    show(f"seconds to read and check {LARGE:,} rows", large)
    show("ratio", large / small, at_most=12)

    estimates = pd.DataFrame(np.random.default_rng(0).random((600_000, 8)), columns=list("abcdefgh"))
    estimates = estimates.assign(population="Kenya", year=2000, indicator="prevalence", sex="both", age="15-49")
    as_xlsx = seconds(lambda: write_workbook({"estimates": estimates}, {}, folder / "results.xlsx"))
    show("seconds to write 600,000 estimates as xlsx", as_xlsx)
    show("  against CSV", as_xlsx / seconds(lambda: write_csv(estimates, folder / "estimates.csv")))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))

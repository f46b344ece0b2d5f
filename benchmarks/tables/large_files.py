"""The time to tabulate a survey as it grows, and to take one country from a file the size of the UN's.

python -m benchmarks.tables.large_files
"""

import gzip
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import rdata

from benchmarks.common import show, side_by_side
from hivproj.tables.demography.schedules import DemographicTable
from hivproj.tables.observations.rows import read_observations

SMALL, LARGE = 50_000, 500_000
PLACES = 550
WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "dta": lambda frame, path: frame.to_stata(path, write_index=False),
    "sav": pyreadstat.write_sav,
    "rds": lambda frame, path: rdata.write_rds(path, frame),
}


def people(count: int) -> pd.DataFrame:
    """In clusters of 25 and strata of 500, with nearly every weight another number."""
    random, person = np.random.default_rng(0), np.arange(count)
    columns = {"year": 2010, "kind": "survey", "sex": random.choice(["female", "male"], count)}
    columns |= {"age": random.integers(15, 50, count), "result": random.binomial(1, 0.1, count)}
    columns |= {"weight": random.lognormal(0, 0.5, count).round(6), "cluster": person // 25, "stratum": person // 500}
    return pd.DataFrame(columns).astype({"kind": "category", "sex": "category"})


def write_life_tables(path: Path) -> None:
    """With the headings and the size of the UN's abridged life tables of 1950-2023. Malawi is in the middle."""
    random, starts = np.random.default_rng(0), [0, 1, *range(5, 101, 5)]
    ages = [f"{start},{start},{span}" for start, span in zip(starts, [*np.diff(starts), -1], strict=True)]
    ends = [
        f"2,Medium,{year},{year}.5,1,{sex},{age}," + ",".join(f"{x:.8f}" for x in random.uniform(0.01, 0.03, 10))
        for year in range(1950, 2024)
        for sex in ("Male", "Female", "Total")
        for age in ages
    ]
    with gzip.open(path, "wt", compresslevel=1) as stream:
        stream.write(
            "SortOrder,LocID,Notes,ISO3_code,ISO2_code,SDMX_code,LocTypeID,LocTypeName,ParentID,Location,VarID,Variant,"
            "Time,MidPeriod,SexID,Sex,AgeGrp,AgeGrpStart,AgeGrpSpan,mx,qx,px,lx,dx,Lx,Sx,Tx,ex,ax\n"
        )
        for place in range(PLACES):
            letters, name = ("MWI", "Malawi") if place == PLACES // 2 else ("", f"Region {place}")
            stream.write("".join(f"1,{place},,{letters},,,4,Country/Area,910,{name},{end}\n" for end in ends))


def unpack(path: Path) -> None:
    with gzip.open(path) as stream:
        while stream.read(1_000_000):
            pass


def main(folder: Path) -> None:
    for form, write in WRITERS.items():
        reads = {}
        for count in (SMALL, LARGE):
            write(people(count), folder / f"{count}.{form}")
            reads[str(count)] = partial(read_observations, folder / f"{count}.{form}")
        reads[str(SMALL)]()
        small, large = side_by_side(reads, rounds=3).values()
        show(f"seconds to tabulate {LARGE:,} people from {form}", large)
        show(f"  against {SMALL:,}", large / small, at_most=12)

    write_life_tables(path := folder / "life-tables.csv.gz")
    read = partial(DemographicTable(file=path.name).rows, folder, ["mx"], ["female", "male"], "Malawi")
    reading, unpacking = side_by_side({"read": read, "unpack": partial(unpack, path)}, rounds=3).values()
    show(f"seconds to take one country from {PLACES * 74 * 66:,} rows of life tables", reading)
    show("  against unpacking them", reading / unpacking, at_most=2)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))

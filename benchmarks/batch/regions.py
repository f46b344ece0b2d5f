"""Batches of the public antenatal table's regions.

python -m benchmarks.batch.regions speed         32 regions as one batch, against 32 commands
python -m benchmarks.batch.regions regions DIR   all 189 by one command; it resumes in DIR
"""

import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
import psutil

import hivproj
from benchmarks.common import HERE, describe_machine, python, shared, show, side_by_side
from benchmarks.models.ccmpp.baseline import baseline
from benchmarks.speed import prior_draws
from hivproj.io.formats.toml import quoted
from hivproj.study.splitting import parts_of

REGIONS = HERE / "batch" / "regions.toml"


def batch(*arguments: object, out: Path) -> tuple[float, pd.DataFrame]:
    """Seconds, and a log of the studies finished and the gigabytes of the command with all its workers."""
    start, log = time.perf_counter(), []
    command = [sys.executable, "-m", "hivproj", "batch", *map(str, arguments), "--out", str(out)]
    with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as child:
        while child.poll() is None:
            try:
                size = sum(process.memory_info().rss for process in (child, *child.children()))
                log.append((len(list(out.glob("[!.]*/run.json"))), size / 1e9))
            except psutil.NoSuchProcess:
                pass
            time.sleep(0.25)
    return time.perf_counter() - start, pd.DataFrame(log, columns=["finished", "gigabytes"])


def show_memory(log: pd.DataFrame) -> None:
    show("Peak memory of all processes, GB", log.gigabytes.max(), at_most=4)
    for studies, part in log.groupby(pd.cut(log.finished, 4, precision=0), observed=True):
        show(f"  median while {studies} studies were finished", part.gigabytes.median())


def warmed_studies(folder: Path, count: int) -> list[Path]:
    """A file for each of some evenly spaced regions. Those with the fewest and most clinics fill the cache."""
    parts, clinics = parts_of(REGIONS), {}
    for number in range(count):
        part, file = parts[number * len(parts) // count], folder / f"region-{number}.toml"
        country, region = map(quoted, part.values.values())
        text = REGIONS.read_text().replace("split_by", "# split_by").replace('"{eppregion}"', region)
        file.write_text(text.replace("where = {", f"where = {{ country = {country}, eppregion = {region},"))
        clinics[file] = part.read().observations.site.nunique()
    ranked = sorted(clinics, key=clinics.__getitem__)
    batch(ranked[0], ranked[-1], out=folder / "warm")
    return list(clinics)


def speed(count: int = 32) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        files = warmed_studies(folder, count)
        together, log = batch(*files, out=folder / "batch")
        show(f"One batch of {count}, seconds", together)
        show_memory(log)
        plain, _ = batch(*files, "--no-report", out=folder / "plain")
        study = hivproj.load(shared("studies", "eleven-countries"))
        theta, in_c = prior_draws(study, 10_000), baseline(study)
        c_draw = side_by_side({"c": lambda: in_c(theta)})["c"] / len(theta)
        show("  a study, in C draws of eleven-countries", together / count / c_draw)
        show("  with --no-report, seconds", plain)
        show("  a study, in C draws", plain / count / c_draw, at_most=20_000)
        apart = []
        for file in files:
            apart.append(python(["-m", "hivproj", "fit", file, "--out", folder / file.stem]))
            print(f"{file.stem}: {apart[-1].seconds:.1f} s", file=sys.stderr)
        assert all(done.status in (0, 3) for done in apart)
        show(f"{count} commands, seconds", sum(done.seconds for done in apart))
        show("The batch's gain", sum(done.seconds for done in apart) / together, at_least=4)
        gaps = []
        for file in files:
            one, other = (pd.read_csv(base / file.stem / "parameters.csv") for base in (folder, folder / "batch"))
            gaps.append((abs(one["mean"] - other["mean"]) / one.sd).max())
        show("Largest difference in a posterior mean, in sd", max(gaps), at_most=0.05)


def regions(out: str) -> None:
    signal.signal(signal.SIGTERM, lambda *_: None)  # if a time limit stops the batch, report what it did
    seconds, log = batch(REGIONS, out=Path(out))
    table = pd.read_csv(Path(out, "summary.csv"))
    show(f"{len(table)} regions, seconds in this call", seconds)
    show("Seconds in workers, in all calls", table.seconds.sum())
    show("  for the median region", table.seconds.median())
    show("Share that converged", (table.status == "converged").mean(), at_least=0.95)
    show_memory(log)
    for row in table[table.status.isin(["failed", "not converged"])].itertuples():
        print(f"{row.study}: {row.status}. {row.message}")


if __name__ == "__main__":
    shared("data", "eppasm", "ancsitedata.csv")
    describe_machine()
    regions(sys.argv[2]) if sys.argv[1:2] == ["regions"] else speed()

"""Printed IMIS, default IMIS, SIR and NUTS against a long NUTS run: python -m benchmarks.inference.methods [FOLDER]

Every finished fit is kept in FOLDER, if one is given, so that a stopped run resumes.
"""

import contextlib
import dataclasses
import json
import sys
import tempfile
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import hivproj
from benchmarks.common import describe_machine, reference, shared
from benchmarks.inference.accuracy import errors
from hivproj.study.study import model_of

SEEDS = {5: 3, 15: 3, 34: 3, 70: 2}  # by the number of parameters
SIZES = list(SEEDS)
METHODS: dict[str, dict[str, Any]] = {
    "SIR": {"method": "sir"},
    "printed IMIS": {"method": "imis", "printed": True, "max_stages": 150},
    "default IMIS": {"method": "imis"},
    "NUTS": {"method": "nuts"},
}
LONG = {"method": "nuts", "seed": 1000, "draws": 10_000, "effective_draws": 5000, "max_iterations": 20_000}
FREED = {
    "vertical_transmission": {"prior": "uniform", "low": 0, "high": 1},
    "fertility_selection": {"prior": "uniform", "low": 0, "high": 4},
    "fertility_ratio[10+]": {"prior": "uniform", "low": 0, "high": 1},
}


@cache
def study_of(size: int) -> hivproj.Study:
    """Eleven-countries, with the standards fixed for 15; four countries of that for 5; simulated copies for 70."""
    source = shared("studies", "eleven-countries")
    if size in (15, 34):
        return hivproj.load(source, **({"standards": "fixed", "parameters": FREED} if size == 15 else {}))
    whole = hivproj.load(source, standards="fixed" if size == 5 else None)
    settings, rows = model_of(whole).inputs.settings, model_of(whole).inputs.observations
    originals = np.resize(list(settings.populations), size - len(whole.parameter_names) + 11)
    names = {f"{name} {i}": name for i, name in enumerate(originals)}
    copies = [rows[rows.population == old].assign(population=new) for new, old in names.items()]
    populations = {new: settings.populations[old] for new, old in names.items()}
    inputs = dataclasses.replace(
        model_of(whole).inputs,
        settings=settings.model_copy(update={"populations": populations}),
        observations=pd.concat([*copies, rows[rows.kind == "vertical"]], ignore_index=True),
        rates={new: model_of(whole).inputs.rates[old] for new, old in names.items()},
    )
    study = hivproj.Study(inputs)
    if size == 5:
        return study
    means = {name: row["mean"] for name, row in reference("eleven-countries")["posterior"]["parameters"].items()}
    means |= {f"scale[{new}]": means[f"scale[{old}]"] for new, old in names.items()}
    return study.simulate([means[name] for name in study.parameter_names])


def kept(path: Path, compute: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    if not path.exists():
        path.write_text(json.dumps(compute()))
    return json.loads(path.read_text())


def long_run(size: int) -> dict[str, Any]:
    run = hivproj.fit(study_of(size), **LONG)
    assert run.converged and len(run.parameters) == size, run.message
    return run.parameters.to_dict("index")


@cache
def compile_for(size: int) -> None:
    hivproj.fit(study_of(size), "nuts", draws=4, max_iterations=1)


def measured(size: int, label: str, seed: int, expected: dict[str, Any]) -> dict[str, Any]:
    compile_for(size)
    run = hivproj.fit(study_of(size), seed=seed, **METHODS[label])
    seconds, facts = run.timings["sampling"], run.diagnostics
    print(f"{size} parameters, {label}, seed {seed}, {seconds:.1f} s: {facts.get('final_stage', '')}", file=sys.stderr)
    mean, width = errors(run.parameters, expected)
    return {
        "converged": bool(run.converged),
        "seconds": seconds,
        "effective draws a second": facts["ess"] / seconds,
        "likelihoods": facts["likelihoods"],
        "gradients": facts["gradients"],
        "worst mean, in sd": mean,
        "worst 95% width, relative error": width,
        "log evidence": run.log_evidence,
    }


def print_table(results: pd.DataFrame) -> None:
    """In Markdown, with the medians over the seeds."""
    formats = dict(zip(results.columns[3:], [".1f", ",.0f", ",.0f", ",.0f", ".2f", ".0%", ".2f"], strict=True))
    print("|", " | ".join(results.columns), "|\n" + "|---" * len(results.columns) + "|")
    for (size, label), own in results.groupby(["parameters", "method"], sort=False):
        cells = ["" if own[key].isna().all() else format(own[key].median(), form) for key, form in formats.items()]
        print(f"| {size} | {label} | {own.converged.sum()} of {len(own)} |", " | ".join(cells), "|")


def main(folder: str | None = None) -> None:
    describe_machine()
    with contextlib.nullcontext(folder) if folder else tempfile.TemporaryDirectory() as name:
        store, records = Path(name), []
        store.mkdir(exist_ok=True)
        expected = {size: kept(store / f"{size}.json", partial(long_run, size)) for size in SIZES}
        cases = [(size, label, seed) for size, seeds in SEEDS.items() for label in METHODS for seed in range(seeds)]
        for size, label, seed in cases:
            record = kept(store / f"{size}-{label}-{seed}.json", partial(measured, size, label, seed, expected[size]))
            records.append({"parameters": size, "method": label, **record})
    print_table(pd.DataFrame(records))


if __name__ == "__main__":
    main(*sys.argv[1:])

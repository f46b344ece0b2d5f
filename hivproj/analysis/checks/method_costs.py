"""One study under several methods: what each cost, and how far their answers differ."""

from collections.abc import Mapping

import numpy as np

from hivproj.analysis.run import Run


def _width(run: Run) -> np.ndarray:
    return (run.parameters["q97.5"] - run.parameters["q2.5"]).to_numpy()


def costs_and_differences(runs: Mapping[str, Run]) -> dict[str, dict[str, float]]:
    """By run. Each difference is the worst over the parameters, from the first run."""
    first, records = next(iter(runs.values())), {}
    for name, run in runs.items():
        compiling = run.timings.get("compiling", np.nan)
        seconds = run.timings.get("sampling", np.nan) - np.nan_to_num(compiling)
        effective = min(run.diagnostics.get("ess", np.nan), run.diagnostics.get("ess_tail", np.inf))
        shifts = (run.parameters["mean"] - first.parameters["mean"]).abs() / first.parameters["sd"]
        with np.errstate(divide="ignore", invalid="ignore"):
            records[name] = {
                "seconds": seconds,
                "seconds_compiling": compiling,
                "likelihoods": run.diagnostics.get("likelihoods", np.nan),
                "gradients": run.diagnostics.get("gradients", np.nan),
                "effective_draws": effective,
                "effective_draws_a_second": effective / seconds,
                "worst_mean_difference": shifts.max(),
                "worst_width_difference": np.nanmax(abs(_width(run) / _width(first) - 1)),
            }
    return records

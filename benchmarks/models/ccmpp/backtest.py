"""Fit to 2007, and score on the surveys of 2008-17: python -m benchmarks.models.ccmpp.backtest [VARIANT...]"""

import sys
from typing import Any

import numpy as np
import pandas as pd

import hivproj
from benchmarks.common import HERE, describe_machine, shared

STUDY = HERE / "models" / "ccmpp" / "backtest.toml"
# Each option is removed in turn from the full set, which is the recommended one with the antenatal bias.
FULL: dict[str, Any] = {"anc_bias": True}
VARIANTS: dict[str, dict[str, Any]] = {
    "published": {"recommended": False, "treatment": None},
    "recommended": {},
    "unconditional": {"inputs_until": 2007},
    "full": FULL,
    "no-treatment": FULL | {"treatment": None},
    "no-prevalence-plateau": FULL | {"plateau": "year-21"},
    "no-trend-departures": FULL | {"trend_departures": False},
    "no-age-departures": FULL | {"age_departures": False},
    "no-slow-progressors": FULL | {"hiv_survival": {}},
    "no-improving-mortality": FULL | {"mortality": "onset"},
    "with-estimated-onset": FULL | {"estimate_onset": True},
}
# Shorter chains than the default: enough for scores to two digits.
BRIEF = {"effective_draws": 400, "draws": 1600}
GROUP = ["population", "sex", "age"]


def repeated(study: hivproj.Study, predictions: pd.DataFrame) -> pd.Series:
    """The error of repeating each group's last survey; NaN where it has none."""
    rows = study.observations.query("kind == 'prevalence'").sort_values("year").groupby(GROUP).prevalence.last()
    return predictions.observed - predictions.join(rows.rename("last"), on=GROUP)["last"]


def line(name: str, forecast: Any, has_earlier: pd.Series) -> str:
    scores, run = forecast.scores, forecast.run
    cells = [
        f"{100 * scores['mae']:.2f}",
        f"{100 * forecast.predictions.error[has_earlier].abs().mean():.2f}",
        *(f"{scores[f'coverage_{level}']:.0%}" for level in (50, 80, 95)),
        *(f"{100 * scores[key]:.2f}" for key in ("width_80", "width_95", "crps", "mean_error")),
        f"{len(run.parameters)} | {run.timings['sampling']:.0f} | {'yes' if run.converged else 'NO'}",
    ]
    return f"| {name} | {' | '.join(cells)} |"


def main(*names: str) -> None:
    describe_machine()
    later = shared("studies", "eleven-countries", "later-surveys.csv")
    print("| model | error | on repeated groups | 50% | 80% | 95% | width 80% | width 95% | CRPS | bias |", end="")
    print(" parameters | seconds | converged |\n" + "|---" * 13 + "|")
    for name in names or VARIANTS:
        study = hivproj.load(STUDY, **VARIANTS[name])
        run = hivproj.fit(study, **({} if name in ("published", "recommended", "full") else BRIEF))
        forecast = hivproj.forecast(run, against=later, indicators=["infected_births"])
        errors = repeated(study, forecast.predictions)
        print(line(name, forecast, errors.notna()), flush=True)
    # For a single number the CRPS is the absolute error.
    error = f"{100 * np.nanmean(abs(errors)):.2f}"
    print(f"| last survey ({errors.notna().sum()} of {len(errors)} rows) | | {error} | | | | | | {error} | | | | |")


if __name__ == "__main__":
    main(*sys.argv[1:])

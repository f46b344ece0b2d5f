"""Forecasts scored on surveys that they have not seen.

    python benchmarks/backtest.py later [VARIANT...]        fit to 2007, and score on the surveys of 2008-17
    python benchmarks/backtest.py development [VARIANT...]  the set on which the model was chosen

The development set holds none of the later surveys. It adds the four other countries that have coverage data, fits
each one's first survey, and scores their next ones, with the 2007 surveys of Kenya, Tanzania and Zambia.
"""

import sys
import tempfile
import tomllib
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import HERE, describe_machine, shared

import hivproj

STUDY = HERE / "backtest" / "study.toml"
OTHER_ONSETS = {"Burundi": 1977, "Mozambique": 1987, "Namibia": 1987, "South Africa": 1987}
VARIANTS: dict[str, dict[str, Any]] = {
    "recommended": {},
    "published": {"recommended": False, "treatment": None},
    "unconditional": {"inputs_until": 2007},
    "no-treatment": {"treatment": None},
    "no-estimated-onset": {"estimate_onset": False},
    "no-prevalence-plateau": {"plateau": "year-21"},
    "no-trend-departures": {"trend_departures": False},
    "no-age-departures": {"age_departures": False},
    "no-anc-bias": {"anc_bias": False},
    "no-improving-mortality": {"mortality": "onset"},
}
# Enough for scores to two digits, in a third of the default's time.
BRIEF = {"effective_draws": 400, "draws": 1200}
GROUP = ["population", "sex", "age"]


def surveys(countries: Any) -> pd.DataFrame:
    table = pd.read_csv(shared("data", "eppasm", "prev_agesex_nat.csv"))
    table = table.rename(columns={"country": "population", "agegr": "age", "prev": "prevalence", "surveyid": "source"})
    adults = table.age.str.partition("-")[0].str.rstrip("+").astype(int).between(15, 55)
    table = table[table.population.isin(countries) & adults].assign(kind="prevalence")
    return table[["population", "year", "kind", "sex", "age", "n", "prevalence", "se", "source"]]


def development(folder: Path) -> tuple[dict[str, Any], Path]:
    """Changes to the study, and the table to score on."""
    early, others = pd.read_csv(shared("studies", "eleven-countries", "observations.csv")), surveys(OTHER_ONSETS)
    held = (early.year == 2007) & (early.kind == "prevalence")
    first = others.year == others.groupby("population").year.transform("min")
    pd.concat([early[~held], others[first]]).to_csv(folder / "fitted.csv", index=False)
    pd.concat([early[held], others[~first]]).to_csv(folder / "held.csv", index=False)
    populations = tomllib.loads(STUDY.read_text())["populations"] | {
        name: {"onset": onset, "demography": {"source": "wpp2019", "country": name}}
        for name, onset in OTHER_ONSETS.items()
    }
    return {"observations": str(folder / "fitted.csv"), "populations": populations}, folder / "held.csv"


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


def main(which: str = "later", *names: str) -> None:
    describe_machine()
    print("| model | error | on repeated groups | 50% | 80% | 95% | width 80% | width 95% | CRPS | bias |", end="")
    print(" parameters | seconds | converged |\n" + "|---" * 13 + "|")
    with tempfile.TemporaryDirectory() as folder:
        changes, table = {}, shared("studies", "eleven-countries", "later-surveys.csv")
        if which == "development":
            changes, table = development(Path(folder))
        for name in names or VARIANTS:
            study = hivproj.load(STUDY, **changes, **VARIANTS[name])
            run = hivproj.fit(study, **({} if name == "published" else BRIEF))
            forecast = hivproj.forecast(run, against=table, indicators=["infected_births"])
            errors = repeated(study, forecast.predictions)
            print(line(name, forecast, errors.notna()), flush=True)
    # For a single number the CRPS is the absolute error.
    error = f"{100 * np.nanmean(abs(errors)):.2f}"
    print(f"| last survey ({errors.notna().sum()} of {len(errors)} rows) | | {error} | | | | | | {error} | | | | |")


if __name__ == "__main__":
    main(*sys.argv[1:])

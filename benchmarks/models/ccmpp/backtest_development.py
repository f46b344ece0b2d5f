"""The set on which the recommended options were chosen.

python -m benchmarks.models.ccmpp.backtest_development [VARIANT...]

It holds none of the later surveys. It adds the four other countries that have coverage data, fits each one's first
survey, and scores their next ones with the 2007 surveys of Kenya, Tanzania and Zambia. For speed, the posterior is
taken as normal around its mode, and the logit of each forecast as linear in the parameters.
"""

import sys
import tempfile
import tomllib
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

import hivproj
from benchmarks.common import shared
from benchmarks.models.ccmpp.backtest import STUDY, VARIANTS
from hivproj.analysis.summaries.scores import predictions, score
from hivproj.inference.modes import climb
from hivproj.inference.target import RoughEvaluator
from hivproj.study.study import model_of
from hivproj.tables.observations.rows import read_observations

OTHER_ONSETS = {"Burundi": 1977, "Mozambique": 1987, "Namibia": 1987, "South Africa": 1987}
DRAWS = 2048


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


def scored(study: hivproj.Study, table: Path) -> tuple[float, dict[str, Any]]:
    """Laplace's approximation to the log evidence, and the scores."""
    evaluate, model, rng = RoughEvaluator(study.problem), model_of(study), np.random.default_rng(0)
    mode = climb(evaluate, np.zeros(evaluate.dimension))
    evidence = evaluate(mode.z[None])[0] - (mode.z @ mode.z + np.linalg.slogdet(mode.precision)[1]) / 2
    offsets = np.linalg.solve(np.linalg.cholesky(mode.precision).T, rng.standard_normal((len(mode.z), DRAWS))).T
    rows = read_observations(table, model_of(study).inputs.settings)
    at_mode, nudged = (study.problem.from_normal(mode.z + step * offsets) for step in (0, 0.01))
    centre, near = (logit(model.forecast_rows(theta, rows, rng)[0]) for theta in (at_mode, nudged))
    expected = expit(centre + 100 * (near - centre))
    return evidence, score(predictions(rows, expected, model.replicate(at_mode, rows, expected, rng)))


def main(*names: str) -> None:
    print("| model | error | CRPS | 80% | 95% | log evidence |\n" + "|---" * 6 + "|")
    with tempfile.TemporaryDirectory() as folder:
        changes, table = development(Path(folder))
        for name in names or [name for name in VARIANTS if name != "unconditional"]:
            evidence, scores = scored(hivproj.load(STUDY, **changes, **VARIANTS[name]), table)
            cells = [f"{100 * scores[key]:.2f}" for key in ("mae", "crps")]
            cells += [f"{scores[f'coverage_{level}']:.0%}" for level in (80, 95)]
            print(f"| {name} | {' | '.join(cells)} | {evidence:.1f} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])

"""Are the parameters of the extensions recovered from simulated data? python -m benchmarks.models.ccmpp.recovery

Four stable populations have large surveys of every kind every five years, and rising treatment coverage. Each true
value is set well away from the centre of its prior, so that only the data can find it.
"""

import itertools
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import hivproj

STABLE = {"source": "stable", "life_expectancy": {"female": 55, "male": 52}, "tfr": 5.5}
TREATED_FROM = {"A": 1996, "B": 2000, "C": 2004, "D": 2008}
TRUTH = {
    "onset[A]": 1977.0,
    "onset[B]": 1982.5,
    "transmission": 0.8,
    "anc_bias": 0.4,
    "treatment_priority": 1.3,
    "treated_mortality": 0.035,
    "treated_fertility": 1.05,
    "treated_vertical_transmission": 0.3,
    "treated_infectiousness": 0.1,
}
SPREADS = {"trend_departure_sd": 0.15, "age_departure_sd": 0.12, "anc_bias_sd": 0.05}


def design() -> pd.DataFrame:
    groups = [("prevalence", sex, age) for sex in ("female", "male") for age in ("15-24", "25-34", "35-44", "45-59")]
    groups += [
        ("anc", "female", "15-24"),
        ("anc", "female", "25-49"),
        ("vertical", "", ""),
        ("survival", "both", "15-59"),
    ]
    rows = [(name, year, *group) for name, year, group in itertools.product(TREATED_FROM, range(1987, 2018, 5), groups)]
    return pd.DataFrame(rows, columns=["population", "year", "kind", "sex", "age"]).assign(n=1500, positive=0)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        design().to_csv(Path(folder, "design.csv"), index=False)
        study = hivproj.load(
            "east-africa",
            observations=str(Path(folder, "design.csv")),
            recommended=True,
            estimate_onset=True,
            anc_bias=True,
            likelihood="binomial",
            standards="fixed",
            populations={name: {"onset": 1980, "demography": STABLE} for name in TREATED_FROM},
            treatment={
                name: [{"years": {first + i: 0.08 * i for i in range(12)}}] for name, first in TREATED_FROM.items()
            },
            parameters=SPREADS,
        )
    truth = pd.Series(np.random.default_rng(0).standard_normal(len(study.parameter_names)), study.parameter_names)
    truth[truth.index.str.startswith("scale")], truth[truth.index.str.startswith("onset")] = 0.6, 1980
    truth.update(pd.Series(TRUTH))
    run = hivproj.fit(study.simulate(truth.to_numpy(), seed=0), effective_draws=400, draws=1200, max_iterations=1500)
    print(f"{run.message}\n\n| parameter | true | estimate, 95% | prior, 95% |\n|---|---|---|---|")
    for name, true in TRUTH.items():
        found, prior = run.parameters.loc[name], study.problem.priors[name].quantile([0.025, 0.975])
        show = "{:.1f}".format if name.startswith("onset") else "{:.3g}".format
        estimate = f"{show(found['q50'])} ({show(found['q2.5'])} to {show(found['q97.5'])})"
        print(f"| `{name}` | {show(true)} | {estimate} | {show(prior[0])} to {show(prior[1])} |")
    steps = truth.filter(like="departure[")
    found = run.parameters.loc[steps.index]
    inside = steps.between(found["q2.5"], found["q97.5"]).sum()
    print(f"\n{inside} of {len(steps)} steps are inside their intervals; correlation {steps.corr(found['mean']):.2f}")


if __name__ == "__main__":
    main()

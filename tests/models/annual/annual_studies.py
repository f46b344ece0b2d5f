"""Small annual studies that are projected without a fit, and so share their compiled code."""

import hivproj
from hivproj.models.annual.kernel.indicators import OF_PMTCT

STABLE = {"source": "stable", "life_expectancy": {"female": 63, "male": 59}, "tfr": 5}
EPIDEMIC = {"seed": 0.0005, "r_start": 0.55, "r_endemic": 0.09, "r_decline": 0.3, "r_midpoint": 1994}


def study(folder, tables=(), treatment=None, parameters=(), breastfeeding=None, size=10_000_000, **keys):
    """The bundled example without its observations. `tables` and `treatment` are the texts of files."""
    for name, text in {**dict(tables), "treatment": treatment or ""}.items():
        (folder / f"{name}.csv").write_text(text)
    keys |= {"treatment": str(folder / "treatment.csv")} if treatment else {}
    return hivproj.load(
        "simulated",
        observations=None,
        tables={name: str(folder / f"{name}.csv") for name in dict(tables)},
        parameters=EPIDEMIC | dict(parameters),
        populations={"Town": {"demography": STABLE, "size": {2020: size}, "breastfeeding": breastfeeding}},
        **keys,
    )


def projected(*arguments, **keys):
    names = "coverage on_treatment people_with_hiv new_infections hiv_deaths untreated_cd4_0_49 untreated_cd4_500_plus"
    loaded = study(*arguments, **keys)
    return hivproj.project(loaded, 2030, indicators=[*names.split(), *OF_PMTCT])


def series(result, indicator, age="all", sex="both"):
    """The means by year, of the last population."""
    rows = result.estimates
    rows = rows[(rows.indicator == indicator) & (rows.age == age) & (rows.sex == sex)]
    return rows[rows.population == rows.population.iloc[-1]].set_index("year")["mean"]

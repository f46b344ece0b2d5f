"""The parameters of the cohort-component model: their names, default priors and places."""

import math
from typing import Any

from hivproj.demography.ages import GROUPS, LABELS, SEXES
from hivproj.inference.priors import Beta, LogNormal, Normal, Prior, Uniform
from hivproj.models.ccmpp.options import CcmppOptions
from hivproj.models.ccmpp.standards import Standard, standards
from hivproj.models.concentration import add_concentration
from hivproj.study.parameters import Choice, Layout

DURATIONS = ("0-4", "5-9", "10-14", "15+")
STATES = ("uninfected", *DURATIONS)
BY_POPULATION = ("scale", "onset", "base_year")  # the arrays whose last axis is the populations
FREE_TREND_TOTAL = 0.7944  # that of the gamma trend's first four periods, so that the scales stay comparable
_LOOSE = 0.6  # the standard deviation of a logarithm: within a factor of three of the standard
_ONSET_YEARS = 3

# The parameters that the options add. Spectrum's values are those of two files for Botswana, and the training set is
# that of benchmarks/models/ccmpp/backtest_development.py.
EXTENSIONS: dict[str, Prior | float] = {
    "transmission": LogNormal(0.5, 0.5),  # the published plateau amounts to about 0.6
    # The training set chose these three. Steps of the trend are in log incidence, one for each period from year 10.
    "trend_departure_sd": 0.5,
    "trend_departure_kept": 0.6,  # 1 makes a random walk
    "age_departure_sd": 0.12,  # of women against men, a slope and a curve; after the data they drift by half of it
    "anc_bias": Normal(0, 0.3),
    "anc_bias_sd": 0.2,  # an assumption
    # Treating only those infected for 5 years or more gives about 1.7, and the training set favours more.
    "treatment_priority": LogNormal(2.5, 0.35),
    # The yearly excess death rate. Spectrum 6.13 has about 0.004 to 0.06 after the first year, by age and CD4 count.
    "treated_mortality": LogNormal(0.015, 0.5),
    # Relative to the uninfected, after 5 years of infection. Spectrum 6.13 has 0.64 to 1.09 by age.
    "treated_fertility": LogNormal(0.85, 0.15),
    # Relative to the untreated. Spectrum 5.63 has peripartum risks of 0.2 to 8% with drugs, and 15 to 37% without.
    "treated_vertical_transmission": LogNormal(0.15, 0.4),
    # Relative to the untreated, for the share covered. Spectrum has 0.3 (5.63) and 0.2 (6.13), and HPTN 052 found 0.04
    # within couples. Those who transmit most are treated least, and the training set favours a higher value.
    "treated_infectiousness": LogNormal(0.45, 0.4),
}
_AT_RISK = range(3, 12)  # 15-19 to 55-59
_REFERENCE_AGE = 5  # 25-29


def _default(settings: CcmppOptions, vague: Prior, standard: Standard, most: float = math.inf) -> Choice:
    if settings.standards is None:
        return vague
    if settings.standards == "loose" and math.isinf(most):
        return LogNormal(standard.estimate, _LOOSE)
    return standard.estimate if settings.standards == "fixed" else standard.prior(most)


def _add_births(layout: Layout, settings: CcmppOptions) -> None:
    def add(name: str, vague: Prior, standard: str, most: float = math.inf) -> str:
        return layout.add(name, _default(settings, vague, standards()[standard], most), high=most)

    vertical = "vertical_transmission"
    names = [f"{vertical}[{duration}]" for duration in DURATIONS] if settings.fuller_model else [vertical] * 4
    layout.arrays[vertical] = [add(name, Uniform(0, 1), vertical, most=1) for name in names]
    layout.arrays["fertility_selection"] = add("fertility_selection", Uniform(0, 4), "fertility_selection")
    merged = [f"fertility_ratio[{duration}]" for duration in ("0-4", "5-9", "10+", "10+")]
    names = [f"fertility_ratio[{duration}]" for duration in DURATIONS] if settings.fuller_model else merged
    layout.arrays["fertility_ratio"] = [add(name, Uniform(0, 1), s) for name, s in zip(names, merged, strict=True)]


def _add_age_pattern(layout: Layout, settings: CcmppOptions) -> None:
    """[age][sex]. Ages 60-64 point to 55-59, and the model halves their value."""
    ratios: list[list[Any]] = [[0.0, 0.0] for _ in range(GROUPS)]
    for s, sex in enumerate(SEXES):
        own_reference = sex == "male" and settings.by_sex
        reference = standards()["incidence_ratio[male,25-29]"].estimate if own_reference else 1
        for age in _AT_RISK:
            name = f"incidence_ratio[{sex},{LABELS[age]}]"
            if age == _REFERENCE_AGE and (sex == "female" or own_reference):
                ratios[age][s] = 1.0
            else:
                standard = standards()[name].relative_to(reference)
                ratios[age][s] = layout.add(name, _default(settings, Uniform(0, 3), standard))
        ratios[_AT_RISK.stop][s] = ratios[_AT_RISK.stop - 1][s]
    layout.arrays["incidence_ratio"] = ratios


def _add_trend(layout: Layout, settings: CcmppOptions) -> None:
    def for_each_sex(family: str, prior: Prior, label: str = "", **limits: float) -> list[str]:
        labels = [",".join(filter(None, [sex, label])) for sex in (SEXES if settings.by_sex else [""])]
        return [layout.add(f"{family}[{member}]" if member else family, prior, **limits) for member in labels]

    if settings.trend == "estimated-gamma":
        layout.arrays["trend_shape"] = for_each_sex("trend_shape", Uniform(1, 10), low=1, high=30)
        layout.arrays["trend_scale"] = for_each_sex("trend_scale", Uniform(1, 10), low=0.3)
    if settings.trend == "free":
        # These shares make every split of the total among the four periods equally likely.
        shares = zip(DURATIONS[:3], (Beta(1, 3), Beta(1, 2), Uniform(0, 1)), strict=True)
        layout.arrays["trend_share"] = [for_each_sex("trend_share", prior, years, high=1) for years, prior in shares]
        male = [layout.add("trend_total[male]", Uniform(0, 3))] if settings.by_sex else []
        layout.arrays["trend_total"] = [FREE_TREND_TOTAL, *male]


def _add_extensions(layout: Layout, settings: CcmppOptions) -> None:
    treated, driven = settings.treatment is not None, settings.plateau == "prevalence"
    needed = {
        "transmission": driven,
        "trend_departure_sd": settings.trend_departures,
        "trend_departure_kept": settings.trend_departures,
        "age_departure_sd": settings.age_departures,
        "anc_bias": settings.anc_bias,
        "anc_bias_sd": settings.anc_bias,
        "treated_infectiousness": treated and driven,
    }
    for name, default in EXTENSIONS.items():
        if needed.get(name, treated):
            layout.arrays[name] = layout.add(name, default, low=-math.inf if name == "anc_bias" else 0)


def _add_populations(layout: Layout, settings: CcmppOptions) -> None:
    populations = settings.populations
    scale = LogNormal(0.5, 1.2) if settings.standards == "loose" else Uniform(0, 3)
    layout.arrays["scale"] = [
        layout.add(f"scale[{name}]", scale if population.scale is None else population.scale)
        for name, population in populations.items()
    ]
    if settings.plateau == "prevalence" or any(population.start is not None for population in populations.values()):
        layout.arrays["base_year"] = [
            (population.onset or 0.0) - population.delay for population in populations.values()
        ]
        layout.arrays["onset"] = [
            layout.add(f"onset[{name}]", Normal(population.onset, _ONSET_YEARS), low=1800, high=2300)
            if settings.estimate_onset and population.onset is not None
            else population.onset or 0.0
            for name, population in populations.items()
        ]


def layout(settings: CcmppOptions) -> Layout:
    result = Layout()
    _add_births(result, settings)
    _add_age_pattern(result, settings)
    _add_trend(result, settings)
    _add_populations(result, settings)
    _add_extensions(result, settings)
    add_concentration(result, settings.likelihood)
    return result

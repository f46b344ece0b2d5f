"""The parameters of the cohort-component model: their names, default priors and places."""

from typing import TYPE_CHECKING, Any

from hivproj.demography.ages import GROUPS, LABELS, SEXES
from hivproj.inference.priors import LogUniform, Uniform
from hivproj.study.parameters import Layout

if TYPE_CHECKING:
    from hivproj.study.ccmpp.settings import CcmppSettings

BY_POPULATION = ("scale",)  # the arrays whose last axis is the populations
_AT_RISK = range(3, 12)  # 15-19 to 55-59
_REFERENCE_AGE = 5  # 25-29


def _incidence_ratios(layout: Layout, references: tuple[str, ...]) -> list[list[Any]]:
    """[age][sex]. Ages 60-64 point to 55-59, and the model halves their value."""
    ratios: list[list[Any]] = [[0.0, 0.0] for _ in range(GROUPS)]
    for s, sex in enumerate(SEXES):
        for age in _AT_RISK:
            if age == _REFERENCE_AGE and sex in references:
                ratios[age][s] = 1.0
            else:
                ratios[age][s] = layout.add(f"incidence_ratio[{sex},{LABELS[age]}]", Uniform(0, 3))
        ratios[_AT_RISK.stop][s] = ratios[_AT_RISK.stop - 1][s]
    return ratios


def layout(settings: "CcmppSettings") -> Layout:
    result = Layout()
    add, arrays = result.add, result.arrays
    arrays["vertical_transmission"] = [add("vertical_transmission", Uniform(0, 1), high=1)] * 4
    arrays["fertility_selection"] = add("fertility_selection", Uniform(0, 4))
    ratios = [add(f"fertility_ratio[{duration}]", Uniform(0, 1)) for duration in ("0-4", "5-9", "10+")]
    arrays["fertility_ratio"] = [*ratios, ratios[-1]]
    arrays["incidence_ratio"] = _incidence_ratios(result, ("female",))
    arrays["scale"] = [add(f"scale[{name}]", Uniform(0, 3)) for name in settings.populations]
    if settings.likelihood == "beta-binomial":
        arrays["concentration"] = add("concentration", LogUniform(2, 100_000), low=1e-3, high=1e9)
    return result

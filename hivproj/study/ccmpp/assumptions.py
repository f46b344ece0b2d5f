"""What a projection of the cohort-component model takes for granted, in sentences for its reader."""

from collections import defaultdict
from collections.abc import Mapping

from hivproj.demography.vital_rates import VitalRates
from hivproj.study.ccmpp.settings import CcmppSettings

_TRENDS = {
    "gamma": "a fixed gamma curve (shape 5, scale 3 years), which peaks 10 to 15 years after the onset",
    "exponential": "a curve that keeps rising for 20 years after the onset",
    "constant": "a constant level from the onset",
}


def assumptions(settings: CcmppSettings, rates: Mapping[str, VitalRates], until: int) -> list[str]:
    sentences = [
        f"In every population, incidence follows {_TRENDS[settings.trend]}. From year 20 it stays level. "
        "Populations differ only in their onset, scale and demography, and share one pattern by sex and age.",
        "There is no antiretroviral treatment. Survival with HIV follows fixed schedules, with medians from 12 "
        "years for teenagers to 8 from age 45, and 3 for infants.",
        "Mortality from other causes stays as it was at the onset, since later rates include AIDS. There is no "
        "migration.",
        "The projection moves in steps of five years. Counts between steps are interpolated linearly, and "
        "incidence is constant within a step.",
        "Observations vary by sampling error alone."
        if settings.likelihood == "binomial"
        else "Observations vary more than sampling error explains, by an amount that the concentration measures.",
        "Intervals reflect the uncertainty of the parameters. The onsets, the demography and the form of the model "
        "are taken as known.",
    ]
    alike = defaultdict(list)
    for name, population in settings.populations.items():
        alike[population.onset, rates[name].description].append(name)
    for (onset, description), names in alike.items():
        sentences.append(f"{', '.join(names)}: the onset is {onset:g}, and the demography is {description}.")
    for name, own in rates.items():
        if until >= own.edges[-1]:
            sentences.append(
                f"{name}: the demographic inputs end in {own.edges[-1]:g}. After that, the rates of their last "
                "period are assumed to hold."
            )
    return sentences

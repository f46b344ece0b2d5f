"""What a projection of the cohort-component model takes for granted, in sentences for its reader."""

from collections import defaultdict
from collections.abc import Mapping

from hivproj.demography.vital_rates import VitalRates
from hivproj.models.ccmpp.settings import CcmppSettings

_TRENDS = {
    "gamma": "a fixed gamma curve (shape 5, scale 3 years), which peaks 10 to 15 years after the onset",
    "exponential": "a curve that keeps rising for 20 years after the onset",
    "constant": "a constant level from the onset",
    "estimated-gamma": "a gamma curve of estimated shape and scale",
    "free": "an estimated level in each of the first four periods",
}
_MORTALITY = {
    "onset": "Mortality from other causes stays as it was at the start, since later rates include AIDS.",
    "period": "Mortality from other causes is the demography's own in each period. If that includes AIDS, those "
    "deaths are counted twice.",
    "improving": "Mortality from other causes falls from its level at the onset, as it did where HIV was rare.",
}


def _incidence(settings: CcmppSettings) -> list[str]:
    curves = ", with a curve for each sex" if settings.by_sex else ""
    year = 15 if settings.plateau == "last" or settings.trend == "free" else 20
    later = f"From year {year} it stays level."
    if settings.plateau == "prevalence":
        later = "From year 20 it is proportional to the share of adults who are infectious."
    sentences = [f"The trend of incidence that all populations share is {_TRENDS[settings.trend]}{curves}. {later}"]
    options = {
        "Each population departs from it by random steps that go on after the data.": settings.trend_departures,
        "Each population's pattern by sex and age departs smoothly from the shared one, and drifts after the data end."
        if settings.age_departures
        else "All populations share one pattern by sex and age.": True,
        "Onsets are estimated; those below are the centres of their priors.": settings.estimate_onset,
        "Antenatal clinics may differ from all pregnant women, by an estimated odds ratio.": settings.anc_bias,
    }
    return sentences + [sentence for sentence, applies in options.items() if applies]


def _survival(settings: CcmppSettings, until: int) -> list[str]:
    adults, infants = (any(bool(age) == grown for age in settings.hiv_survival) for grown in (True, False))
    schedules = (
        f"{'the study' if adults else 'Heuveline'}'s schedules for adults"
        f"{'' if adults else ' (medians from 12 years for teenagers to 8 from age 45)'}, and for infants "
        f"{'one that the study sets' if infants else 'one with a median of 3 years'}"
    )
    if not isinstance(settings.treatment, dict):
        return [f"There is no antiretroviral treatment. Survival with HIV follows {schedules}."]
    effects = "survival, fertility and vertical transmission"
    effects += ", and infectiousness" if settings.plateau == "prevalence" else ", but not incidence"
    sentences = [
        f"Survival without treatment follows {schedules}. Treatment acts on {effects}. The results are conditional "
        "on the coverage given, which is taken as known."
    ]
    ending = defaultdict(list)
    for name, series in settings.treatment.items():
        ending[min(min(max(one.years) for one in series), settings.inputs_until or until)].append(name)
    held = (
        f"{', '.join(names)}: coverage stays as in {year:g} from then on."
        for year, names in ending.items()
        if year < until
    )
    return [*sentences, *held]


def assumptions(settings: CcmppSettings, rates: Mapping[str, VitalRates], until: int) -> list[str]:
    migration = "Migrants have the prevalence of residents of their sex and age."
    sentences = [
        *_incidence(settings),
        *_survival(settings, until),
        *(change.in_words() for change in settings.changes),
        f"{_MORTALITY[settings.mortality]} {migration if settings.migration else 'There is no migration.'}",
        "The projection moves in steps of five years. Counts between steps are interpolated linearly, and "
        "incidence is constant within a step.",
        "Intervals reflect the uncertainty of the parameters alone. The demography, the form of the model and "
        "whatever is not a parameter are taken as known.",
    ]
    if settings.standards:
        how = "fixed at" if settings.standards == "fixed" else "given priors from"
        sentences.append(f"Unless the study sets them, parameters are {how} Heuveline's (2003) East African standards.")
    if settings.inputs_until:
        sentences.append(
            f"No demographic input later than {settings.inputs_until:g} is used: that year's hold after it."
        )
    if settings.observations:
        sentences.append(
            "Observations vary by sampling error alone."
            if settings.likelihood == "binomial"
            else "Observations vary more than sampling error explains, by an amount that the concentration measures."
        )
    alike = defaultdict(list)
    for name, population in settings.populations.items():
        infected = f", the base population of {population.base_year:g} is already infected"
        onset = f"{population.onset:g}{infected if population.base_prevalence else ''}"
        alike[onset, rates[name].description].append(name)
    for (onset, description), names in alike.items():
        sentences.append(f"{', '.join(names)}: the onset is {onset}, and the demography is {description}.")
    for name, vital in rates.items():
        if until >= vital.edges[-1]:
            sentences.append(
                f"{name}: the demographic inputs end in {vital.edges[-1]:g}. After that, the rates of their last "
                "period are assumed to hold."
            )
    return sentences

"""Ready a study of the cohort-component model for a projection without data."""

import numpy as np

from hivproj.errors import InputError
from hivproj.models.ccmpp.parameters import EXTENSIONS
from hivproj.models.ccmpp.prevalence_targets import solve_onset, solve_scale, with_populations
from hivproj.models.ccmpp.settings import CcmppSettings
from hivproj.models.ccmpp.standards import standards
from hivproj.study.abilities import Setup
from hivproj.study.inputs import StudyInputs
from hivproj.study.parameters import family
from hivproj.study.prior_draws import draw_chosen_priors

_FIT_ONLY = ("concentration", "onset")
_REMEDIES = {"scale": "Give the population scale = 0.5, or a target such as prevalence = { 1990 = 0.2 }."}


def _with_standards(inputs: StudyInputs, intervals: bool) -> StudyInputs:
    """The study without what only a fit needs, and with the standards for whatever it does not set."""
    settings = inputs.settings
    assert isinstance(settings, CcmppSettings)
    drawn = intervals or settings.standards == "priors"
    priors = settings.chosen_parameters().priors
    medians = {name: float(prior.quantile(0.5)) for name, prior in priors.items() if name in EXTENSIONS}
    given = {key: value for key, value in settings.parameters.items() if family(key) not in _FIT_ONLY}
    return inputs.with_settings(
        standards="priors" if drawn else "fixed",
        likelihood="binomial",
        estimate_onset=False,
        parameters=given if drawn else medians | given,
    )


def set_up(inputs: StudyInputs, intervals: bool, draws: int, rng: np.random.Generator) -> Setup:
    """With the scale, and if need be the onset, of each population solved for its target prevalences."""
    inputs = _with_standards(inputs, intervals)
    populations, priors = inputs.settings.populations, inputs.settings.chosen_parameters().priors
    targets = [name for name, population in populations.items() if population.prevalence]
    for scale in (f"scale[{name}]" for name in targets):
        if priors.pop(scale, None) is None:
            raise InputError(f"{inputs.file}, key parameters.{scale}: a prevalence sets this too. Keep one of the two.")
    draws, informed = draws if priors else 1, {*map(family, [*standards(), *EXTENSIONS])}
    values = draw_chosen_priors(inputs, priors, draws, rng, informed, _REMEDIES)
    central = {name: prior.from_normal(np.zeros(1)) for name, prior in priors.items()}
    solved: dict[str, dict[str, object]] = {name: {} for name in populations}
    notes = []
    for name in targets:
        onset = populations[name].onset or solve_onset(inputs, name, central)
        values[f"scale[{name}]"] = solve_scale(inputs, name, onset, values, central, draws)
        if not populations[name].onset:
            values[f"onset[{name}]"] = np.full(draws, onset)
        solved[name] = {"onset": onset, "prevalence": {}}
        met = " and ".join(f"{100 * p:g}% in {year:g}" for year, p in sorted(populations[name].prevalence.items()))
        what = "scale is" if populations[name].onset else "onset and scale are"
        notes.append(f"{name}: the {what} solved for a prevalence at ages 15-49 of {met}.")
    return Setup(with_populations(inputs, solved), values, notes)

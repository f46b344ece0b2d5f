"""Project a study without fitting it."""

import dataclasses
import os
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hivproj.analysis.estimates import check_until, choose_indicators, estimate
from hivproj.demography.ages import Floats
from hivproj.errors import InputError, require_positive
from hivproj.inference.priors import Prior
from hivproj.inference.result import summarise
from hivproj.study.ccmpp.parameters import EXTENSIONS
from hivproj.study.ccmpp.settings import CcmppSettings
from hivproj.study.ccmpp.standards import standards
from hivproj.study.ccmpp.targets import solve_onset, solve_scale, with_populations
from hivproj.study.inputs import StudyInputs, read_study
from hivproj.study.observations import no_observations
from hivproj.study.parameters import family
from hivproj.study.study import Study

_YEARS = 50
_FIT_ONLY = ("concentration", "onset")


@dataclass(frozen=True, eq=False, repr=False)
class Projection:
    """The result of `hivproj.project`.

    Attributes:
        study: the study as it was projected, with any onset solved.
        draws: [draw, parameter] of `study.parameter_names`; one draw if nothing is uncertain.
        parameters: every parameter that was used, fixed, drawn or solved.
    """

    study: Study
    draws: Floats
    parameters: pd.DataFrame
    until: int
    estimates: pd.DataFrame
    assumptions: list[str]


def _for_projection(inputs: StudyInputs, intervals: bool) -> StudyInputs:
    """The study without what only a fit needs, and with the standards for whatever it does not set."""
    settings = inputs.settings
    update: dict[str, object] = {"observations": None}
    if isinstance(settings, CcmppSettings):
        update["standards"] = "priors" if intervals or settings.standards == "priors" else "fixed"
        update["likelihood"] = "binomial"
        update["estimate_onset"] = False
        priors = settings.chosen_parameters().priors
        medians = {name: float(prior.quantile(0.5)) for name, prior in priors.items() if name in EXTENSIONS}
        given = {key: value for key, value in settings.parameters.items() if family(key) not in _FIT_ONLY}
        update["parameters"] = (medians if update["standards"] == "fixed" else {}) | given
    return dataclasses.replace(inputs, settings=settings.model_copy(update=update), observations=no_observations())


def _priors_to_draw(inputs: StudyInputs, solved: list[str]) -> dict[str, Prior]:
    """Priors that were chosen. A default prior says that nothing is known, which makes no projection."""
    settings, chosen = inputs.settings, inputs.settings.chosen_parameters()
    for name in solved:
        if name not in chosen.priors:
            raise InputError(f"{inputs.file}, key parameters.{name}: a prevalence sets this too. Keep one of the two.")
    priors = {name: prior for name, prior in chosen.priors.items() if name not in solved}
    given = {key.replace(", ", ",") for key in settings.parameters}
    for name in priors:
        is_standard = isinstance(settings, CcmppSettings) and family(name) in map(family, [*standards(), *EXTENSIONS])
        if not is_standard and not {name.replace(", ", ","), family(name)} & given:
            remedy = "Give it under [parameters]."
            if family(name) == "scale":
                remedy = "Give the population scale = 0.5, or a target such as prevalence = { 1990 = 0.2 }."
            raise InputError(f"{inputs.file}: a projection needs a value for {name}. {remedy}")
    return priors


def project(
    study: Study | str | os.PathLike[str],
    until: int | None = None,
    *,
    indicators: Sequence[str] | None = None,
    intervals: bool = False,
    draws: int = 1000,
    seed: int = 0,
) -> Projection:
    """Project populations from an onset and a scale, or from prevalences to meet. No observations are used.

    Parameters that the study does not set are Heuveline's (2003) standards.

    Args:
        until: the last year; by default fifty years after the latest onset.
        indicators: their names; by default all that the model has.
        intervals: draw the standards within their published limits. A prior in the study is drawn from in any case.
        draws: how many draws to make, if anything is uncertain.
    """
    require_positive(draws=draws)
    inputs = _for_projection(study._inputs if isinstance(study, Study) else read_study(study), intervals)
    populations = inputs.settings.populations
    targets = [name for name, own in populations.items() if getattr(own, "prevalence", None)]
    priors = _priors_to_draw(inputs, [f"scale[{name}]" for name in targets])
    draws, rng = draws if priors else 1, np.random.default_rng(seed)
    values = {name: prior.from_normal(rng.standard_normal(draws)) for name, prior in priors.items()}
    central = {name: prior.from_normal(np.zeros(1)) for name, prior in priors.items()}

    solved: dict[str, dict[str, object]] = {name: {} for name in populations}
    notes = []
    for name in targets:
        onset = populations[name].onset or solve_onset(inputs, name, central)
        values[f"scale[{name}]"] = solve_scale(inputs, name, onset, values, central, draws)
        solved[name] = {"onset": onset, "prevalence": {}}
        met = " and ".join(f"{100 * p:g}% in {year:g}" for year, p in sorted(populations[name].prevalence.items()))
        what = "scale is" if populations[name].onset else "onset and scale are"
        notes.append(f"{name}: the {what} solved for a prevalence at ages 15-49 of {met}.")

    if any(own.prevalence_bounds for own in populations.values()):
        notes.append("The study's prevalence_bounds belong to a fit, and are not applied here.")
    projected = Study(with_populations(inputs, solved))
    model = projected._model
    theta = np.array([values[name] for name in projected.parameter_names]).reshape(-1, draws).T
    names = choose_indicators(model, indicators)
    until = max(map(model.first_year, model.populations)) + _YEARS if until is None else until
    check_until(model, until)
    used = {name: model.parameters.values(name, theta) for name in model.parameters.choices}
    used |= {f"onset[{name}]": np.full(draws, solved[name]["onset"]) for name in targets if not populations[name].onset}
    parameters = summarise(list(used), np.column_stack(list(used.values())))
    parameters.loc[parameters["q2.5"] == parameters["q97.5"], "sd"] = 0.0
    estimates = estimate(model, theta, until, names)
    return Projection(projected, theta, parameters, until, estimates, [*notes, *model.assumptions(until)])

"""Draws of the parameters for a projection, which has no data to narrow them."""

from collections.abc import Collection, Mapping

import numpy as np

from hivproj.demography.ages import Floats
from hivproj.errors import InputError
from hivproj.inference.priors import Prior
from hivproj.study.inputs import StudyInputs
from hivproj.study.parameters import family


def draw_chosen_priors(
    inputs: StudyInputs,
    priors: Mapping[str, Prior],
    draws: int,
    rng: np.random.Generator,
    informed: Collection[str] = (),
    remedies: Mapping[str, str] | None = None,
) -> dict[str, Floats]:
    """[draw] of each. A default prior says that nothing is known, which makes no projection, so it is refused.

    Args:
        informed: the families whose default priors do say something.
        remedies: by family, where there is a better one than to give the parameter a value.
    """
    given = {*informed, *(key.replace(", ", ",") for key in inputs.settings.parameters)}
    for name in priors:
        if not {name.replace(", ", ","), family(name)} & given:
            remedy = (remedies or {}).get(family(name), "Give it under [parameters].")
            raise InputError(f"{inputs.file}: a projection needs a value for {name}. {remedy}")
    return {name: prior.from_normal(rng.standard_normal(draws)) for name, prior in priors.items()}

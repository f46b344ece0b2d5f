"""Pregnant women with HIV, their infected births, and the survival of those children to 15.

Children have no CD4 stages, and the treated are a share of them and not a state. docs/annual.md has the sources.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from hivproj.demography.ages import FEMALE
from hivproj.engine.numerics import Tensor, share, total
from hivproj.models.annual.grid import ADULT, PRIME, prime_groups
from hivproj.models.annual.kernel.age_groups import repeated
from hivproj.models.annual.kernel.records import Children, Mothers, People

# The risk of infecting a child, in pregnancy and breastfeeding together.
WITHOUT_DRUGS, WITH_PROPHYLAXIS, WITH_TREATMENT = 0.31, 0.13, 0.04
_SEROCONVERSION = 0.54  # two years of pregnancy and breastfeeding, times the risk of 0.27 if she is infected in them
_PRIORITY = 2  # the sickest children and the pregnant come first: a coverage c reaches 1 - (1 - c)^2 of them
_MOST_TREATED = 0.98
# The risk of dying of HIV on the way into each age.
UNTREATED_RISK = np.array([0.24, 0.22, 0.21, 0.052, 0.052, *np.linspace(0.039, 0.053, 10)])
TREATED_RISK = 0.25 * UNTREATED_RISK


class Pregnancies(NamedTuple):
    births: Tensor  # [ages 15-49, draws]
    plhiv: Tensor  # the births to women with HIV
    treated: Tensor  # [draws]: the share of those women who are on treatment


def pregnancies(before: People, after: People, births: Array, mothers: Mothers, spans: tuple[int, ...]) -> Pregnancies:
    """Over the year between two states. HIV changes which women give birth, and not how many do."""
    groups, ages = prime_groups(spans), slice(ADULT, ADULT + PRIME)
    untreated, *treated = (stages[:, :groups, FEMALE] for stages in (after.untreated, *after.treated))
    fertile = (mothers.untreated * untreated).sum(axis=0)
    on_treatment = jnp.zeros_like(fertile)
    if treated:
        on_treatment = (mothers.untreated * treated[0] + mothers.treated[None] * total(treated[1:])).sum(axis=0)
    women = total([untreated, *treated]).sum(axis=0)
    ratio = repeated(share(fertile + on_treatment, women), spans[:groups]) * mothers.adjustment[None]
    plhiv = ratio * (before.plhiv + after.plhiv)[ages, FEMALE]
    plhiv = births * share(plhiv, plhiv + (before.hiv_negative + after.hiv_negative)[ages, FEMALE])
    by_age = repeated(share(on_treatment, fertile + on_treatment), spans[:groups])
    return Pregnancies(births, plhiv, share((plhiv * by_age).sum(axis=0), plhiv.sum(axis=0)))


def _reached(coverage: Array) -> Array:
    return 1 - (1 - coverage) ** _PRIORITY


def infected_births(pregnant: Pregnancies, incidence: Array, children: Children) -> Array:
    """[draws]: the share of all births, given the `incidence` [ages 15-49, draws] of women."""
    known = children.prophylaxis[0]
    covered = jnp.where(known < 0, _reached(pregnant.treated), jnp.maximum(known, pregnant.treated))
    risk = (1 - covered) * WITHOUT_DRUGS + (covered - pregnant.treated) * WITH_PROPHYLAXIS
    plhiv = (risk + pregnant.treated * WITH_TREATMENT) * pregnant.plhiv.sum(axis=0)
    plhiv += _SEROCONVERSION * (incidence * (pregnant.births - pregnant.plhiv)).sum(axis=0)
    return jnp.minimum(share(plhiv * children.transmission, pregnant.births.sum(axis=0)), 1)


def _everyone(counts: Array) -> Array:
    """[..., draws] -> [draws]. XLA vectorises this, and not a sum over several axes."""
    counts = counts.reshape(-1, counts.shape[-1])
    return (np.ones((1, len(counts))) @ counts)[0]


def coverage(people: People, children: Children) -> Array:
    """[draws]: the share of children with HIV who are treated."""
    result = children.coverage[0] + share(children.number[0], _everyone(people.plhiv[:ADULT]))
    if people.treated:
        treated = _everyone(total(people.treated))
        result += children.like_adults[0] * share(treated, _everyone(people.plhiv[ADULT:]))
    return jnp.minimum(result, _MOST_TREATED)


def risk_of_death(treated: Array) -> Array:
    """[age, 1, draws], at a coverage [draws]."""
    return (UNTREATED_RISK[:, None] + (TREATED_RISK - UNTREATED_RISK)[:, None] * _reached(treated)[None])[:, None]

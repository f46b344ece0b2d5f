"""A tenth of a year of the epidemic among adults (Stover and others 2021; Eaton and others 2019).

Every rate in a step uses the state at its start.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from hivproj.demography.ages import FEMALE
from hivproj.engine.numerics import Tensor, share, total
from hivproj.models.annual.grid import PRIME, STAGES, STEPS, prime_groups
from hivproj.models.annual.kernel.age_groups import at_each_age, pooled, shifted
from hivproj.models.annual.kernel.records import Art, Form, NaturalHistory, NewInfections, People

DT = 1 / STEPS
_LEAVING = 2.0  # the rate of leaving a duration of six months


class Adults(NamedTuple):
    """What the steps of a year carry."""

    people: People  # from age 15
    plhiv: Tensor  # [group, sex, draws]
    at_risk: Tensor  # [sex, draws]: the uninfected whom the incidence rate applies to


class Events(NamedTuple):
    """[adult age, sex, draws]."""

    infections: Tensor
    deaths: Tensor  # of HIV, and the excess of other causes
    excess_deaths: Tensor


def _infectious_share(adults: Adults, step: Array, history: NaturalHistory, form: Form) -> Array:
    """[draws], at ages 15-49. Everyone had a birthday as the year began, so that is undone for those yet to have it."""
    people, first_old, early = adults.people, prime_groups(form.spans), 1 - step * DT
    infectious = adults.plhiv
    if people.treated:
        infectious -= (1 - history.treated_infectiousness[None, None]) * total(people.treated).sum(axis=0)

    def aged(age: int, group: int) -> tuple[Array, Array]:
        plhiv = people.plhiv[age]
        return plhiv * share(infectious[group], adults.plhiv[group]), plhiv + people.hiv_negative[age]

    (spreading_15, aged_15), (spreading_50, aged_50) = aged(0, 0), aged(PRIME, first_old)
    spreading = infectious[:first_old].sum(axis=0) + early * (spreading_50 - spreading_15)
    everyone = adults.at_risk + adults.plhiv[:first_old].sum(axis=0) + early * (aged_50 - aged_15)
    return share(spreading.sum(axis=0), everyone.sum(axis=0))


def _infect(
    adults: Adults, step: Array, spread: NewInfections, history: NaturalHistory, form: Form
) -> tuple[Array, Array]:
    """The risk of infection [age, sex, draws], and the infections [group, sex, draws]."""
    if spread.incidence is None:
        rate = spread.transmission[step] * _infectious_share(adults, step, history, form) + (step == 0) * spread.seed
        counted: int | None = prime_groups(form.spans)
    else:
        rate, counted = spread.incidence, prime_groups(form.spans) if form.incidence_ages == PRIME else None
    weighted = adults.at_risk * jnp.where(np.arange(2)[:, None] == FEMALE, spread.sex_ratio[None], 1)
    by_sex = weighted * share(DT * rate * adults.at_risk.sum(axis=0), weighted.sum(axis=0))[None]
    pattern, hiv_negative = spread.age_pattern, adults.people.hiv_negative
    exposed = pooled(pattern * hiv_negative, form.spans)
    # However fast an epidemic is, no age can lose more people than it has.
    level = jnp.minimum(share(by_sex, exposed[:counted].sum(axis=0)), spread.highest_level)[None]
    if spread.factor is not None:
        pattern = pattern * spread.factor
        exposed = pooled(pattern * hiv_negative, form.spans)
    return level * pattern, level * exposed


def _untreated_flows(people: People, history: NaturalHistory, treatment: Art, form: Form) -> tuple[Array, Array]:
    """The untreated after deaths, progression, and the return of those who drop out; and their deaths by group."""
    untreated, mortality, progression = people.untreated, history.mortality, DT * history.progression
    after = (1 - progression) * untreated + shifted(progression, 1) * shifted(untreated, 1)
    if people.treated:
        treated = total(people.treated)
        if form.scale_mortality:
            mortality = mortality * (1 - treatment.eligible[..., None] * share(treated, untreated + treated))
        if form.recover:
            better = people.treated[-1] * (np.arange(len(STAGES)) > 0)[:, None, None, None]
            treated = treated - better + shifted(people.treated[-1], -1)
        after += DT * treatment.dropout[0] * treated
    deaths = DT * (mortality if history.excess is None else mortality + history.excess) * untreated
    return after - deaths, deaths.sum(axis=0)


def _treated_risk(history: NaturalHistory, treatment: Art) -> Array:
    """[duration, stage, group, sex, 1], of dying in a step."""
    rates = history.treated_mortality * treatment.mortality_trend[:, None, None, None]
    return DT * (rates if history.treated_excess is None else rates + history.treated_excess)


def _starting(
    untreated: Array, treated: Array, target: Array, history: NaturalHistory, treatment: Art, form: Form
) -> Array:
    """[stage, sex, draws]: the share of the untreated who start treatment, when `treated` [sex, draws] are on it."""
    by_stage = untreated.sum(axis=1)
    eligible, dying = treatment.eligible * by_stage, treatment.eligible * (history.mortality * untreated).sum(axis=1)
    everyone, others = eligible.sum(axis=0), by_stage - eligible
    wanted = target[0] + target[1] * treated + target[2] * everyone + target[3] * (everyone + others.sum(axis=0))
    wanted = jnp.maximum(wanted - treated, 0)
    weight = history.mortality_weight[0]
    starters = (1 - weight) * share(wanted, everyone)[None] * eligible
    starters += weight * share(wanted, dying.sum(axis=0))[None] * dying
    if form.widen:
        sicker = (np.tri(len(STAGES), k=-1)[..., None, None] * others[:, None]).sum(axis=0)
        starters += jnp.clip((wanted - everyone)[None] - sicker, 0, others)
    return jnp.minimum(share(starters, by_stage), 1)


def advance(
    adults: Adults, step: Array, spread: NewInfections, history: NaturalHistory, treatment: Art, form: Form
) -> tuple[Adults, Events]:
    people, spans = adults.people, form.spans
    risk, infections = _infect(adults, step, spread, history, form)
    untreated, deaths = _untreated_flows(people, history, treatment, form)
    treated = people.treated

    # The treated move on in duration, and enough of the untreated join them to meet the year's aim.
    if treated:
        risks, retained = _treated_risk(history, treatment), 1 - DT * treatment.dropout[0]
        first, second, longest = ((retained - risk) * counts for risk, counts in zip(risks, treated, strict=True))
        treated_deaths = total([risk * counts for risk, counts in zip(risks, treated, strict=True)]).sum(axis=0)
        staying, deaths = retained * total(treated).sum(axis=0) - treated_deaths, deaths + treated_deaths
        starting = _starting(people.untreated, staying.sum(axis=0), treatment.targets[step], history, treatment, form)
        starters = jnp.minimum(starting[:, None] * people.untreated, untreated)
        leaving = [DT * _LEAVING * counts for counts in treated[:2]]
        treated = first - leaving[0] + starters, second + leaving[0] - leaving[1], longest + leaving[1]
        untreated -= starters

    # The newly infected enter the stages, and each group's deaths fall evenly on its infected of every age.
    untreated += history.initial * infections[None]
    dying = share(deaths, adults.plhiv + infections)
    plhiv, surviving = (adults.plhiv + infections) * (1 - dying), 1 - at_each_age(dying, spans)
    by_age = risk * people.hiv_negative
    before = people.plhiv + by_age
    later = People(people.hiv_negative - by_age, before * surviving, untreated, treated)
    at_risk = adults.at_risk
    if spread.incidence is None:
        at_risk -= infections[: prime_groups(spans)].sum(axis=0)

    excess = jnp.zeros_like(before)
    if history.excess is not None:
        each = zip([history.excess, *history.treated_excess], [people.untreated, *people.treated], strict=False)
        others = DT * total([rate * counts for rate, counts in each]).sum(axis=0)
        excess = before * at_each_age(share(others, adults.plhiv + infections), spans)
    return Adults(later, plhiv, at_risk), Events(by_age, before - later.plhiv, excess)

"""Spectrum's model of children with HIV, in one step a year (Stover and others 2019; Mahy and others 2017).

Unless `as_leapfrog` is set, the model follows Spectrum or common sense in five details. Cotrimoxazole's coverage
cannot pass 100%, and its need uses last year's limit of age. Retention applies to PMTCT that is given in per cent too.
The need for PMTCT is never raised by a figure in per cent. No risk can pass 1. Adults on ART in a stage that is not
eligible still die and drop out.

The untreated are [stage, mode, age, sex, draws], and other counts [age, sex, draws] unless marked.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from hivproj.engine.numerics import Tensor, computed_once, ratio, share, total
from hivproj.models.annual.grid import ADULT, MODES, STAGES, YOUNG
from hivproj.models.annual.kernel.age_groups import everyone, of_neighbours, shifted
from hivproj.models.annual.kernel.child_art import ArtFlows, Setting, all_modes, art_year
from hivproj.models.annual.kernel.child_records import ChildHistory, ChildRates, Cotrimoxazole
from hivproj.models.annual.kernel.records import Inputs, People, Rates
from hivproj.models.annual.kernel.transmission import Values
from hivproj.models.annual.kernel.vertical_transmission import VerticalTransmission

# [new stage, old stage]: from CD4 per cents to counts at age 5, and from those to the adults' stages at 15.
_AT_5 = np.array([
    [0.608439, 0.33873387, 0.2004, 0.0950, 0.03880388, 0.01861570, 0],
    [0.185181, 0.22262226, 0.2562, 0.1693, 0.09030903, 0.01861570, 0.0014],
    [0.105789, 0.29352935, 0.3636, 0.3082, 0.27592759, 0.09921774, 0.00990099],
    [0.055594, 0.09350935, 0.1074, 0.2497, 0.25992599, 0.16506585, 0.00710071],
    [0.018498, 0.03550355, 0.0579, 0.1449, 0.25572557, 0.36350134, 0.04960496],
    [0.026499, 0.01610161, 0.0145, 0.0329, 0.07930793, 0.33498366, 0.93199334],
    [0, 0, 0, 0, 0, 0, 0],
])  # fmt: skip
_AT_15 = np.zeros((len(STAGES), len(STAGES)))
_AT_15[0, :3] = _AT_15[1, 3] = 1
_AT_15[2:4, 4], _AT_15[4:, 5] = (0.6665589, 0.3334411), (0.35, 0.21, 0.44)
# The share of each age that needs cotrimoxazole for its youth. Exposed infants have it until 18 months.
# JAX remembers the precision in which it first met an array, so this one has the lower.
_BY_AGE_ALONE: Tensor = np.array([1, 0.5, 1, 1, 1, *[0] * (ADULT - YOUNG)], np.float32)[:, None, None]
_EXPOSED_YEARS = 1.5
_FIRST_STAGE_AND_MODE = np.outer(np.arange(len(STAGES)) == 0, np.arange(len(MODES)) == 0)[..., None, None, None]


class ChildFlows(NamedTuple):
    """Of a year."""

    infections: Tensor
    deaths: Tensor
    by_mode: Tensor  # [mode, age 0-2, sex, draws], of vertical infections
    cotrimoxazole_need: Tensor  # [draws]
    untreated_deaths: Tensor
    art: ArtFlows | None


def _restaged(matrix: np.ndarray, counts: Array) -> Array:
    return (counts[None] * matrix.reshape(*matrix.shape, *[1] * (counts.ndim - 1))).sum(axis=1)


def _older(counts: Array, survival: Array, at_5: np.ndarray) -> Array:
    """Of [stage, ..., age, sex, draws]."""
    aged_4 = _restaged(at_5, counts[..., YOUNG - 1 : YOUNG, :, :])
    parts = [jnp.zeros_like(aged_4), counts[..., : YOUNG - 1, :, :], aged_4, counts[..., YOUNG:-1, :, :]]
    return jnp.concatenate(parts, axis=-3) * jnp.expand_dims(survival[:ADULT], range(counts.ndim - 3))


def aged(people: People, survival: Array, as_leapfrog: bool) -> People:
    """With the children's stages a year older."""
    at_5 = _AT_5 if as_leapfrog else _AT_5 / _AT_5.sum(axis=0)  # its rounding would lose children
    untreated, *on_art = (_older(x, survival, at_5) for x in (people.untreated_children, *people.children_on_art))
    return people._replace(untreated_children=untreated, children_on_art=tuple(on_art))


def turning_15(start: People) -> tuple[Array, tuple[Array, ...]]:
    """[adult stage, sex, draws]: the untreated, and those in each duration of ART."""
    untreated = _restaged(_AT_15, start.untreated_children[:, :, -1].sum(axis=1))
    if not start.children_on_art:
        return untreated, ()
    recent, established = (_restaged(_AT_15, counts[:, -1]) for counts in start.children_on_art)
    return untreated, (recent, 0 * recent, established)


def on_art(people: People) -> Array:
    return total(people.children_on_art).sum(axis=0) if people.children_on_art else 0 * people.plhiv[:ADULT]


def _placed(by_timing: Array, hiv_negative: Array, birth_shares: Array, leapfrogs_sum: Array | None) -> Array:
    """[mode, age 0-2, sex, draws]. No age loses more children than it has."""
    infants = by_timing[:3, None] * birth_shares[None]
    at_risk, infections = hiv_negative[1:3], by_timing[3:]
    older = infections[:, None] * share(at_risk, at_risk.sum(axis=1, keepdims=True))
    if leapfrogs_sum is not None:  # it takes the infected boys, times its stages' sum, out of the girls' denominator
        girls = infections * share(at_risk[:, 0], at_risk.sum(axis=1) - leapfrogs_sum * older[:, 1])
        older = jnp.stack([girls, older[:, 1]], axis=1)
    infants = infants * jnp.minimum(share(hiv_negative[0], infants.sum(axis=0)), 1)[None]
    by_age = jnp.pad(infants[:, None], ((0, 1), (0, 2), (0, 0), (0, 0)))
    return by_age + jnp.pad(jnp.minimum(older, at_risk)[None], ((3, 0), (1, 0), (0, 0), (0, 0)))


def _cotrimoxazole_need(start: People, people: People, mothers: Array, given: Cotrimoxazole) -> Array:
    """[draws]. Untreated infants are among the exposed."""
    untreated = all_modes(people.untreated_children[:, :, 1:YOUNG]).sum(axis=0)
    young = everyone(_BY_AGE_ALONE[1:YOUNG] * untreated) + everyone(_BY_AGE_ALONE * on_art(people))
    older = (given.eligible[:, YOUNG:] * all_modes(start.untreated_children[:, :, YOUNG:])).sum(axis=0)
    return _EXPOSED_YEARS * mothers + young + everyone(older)


def _protection(need: Array, given: Cotrimoxazole, as_leapfrog: bool) -> Array:
    """[untreated or first year of ART or later, draws]: factors on mortality."""
    coverage = given.coverage + ratio(given.people, need)
    if not as_leapfrog:
        return 1 - given.effect * jnp.minimum(coverage, 1)[None]
    return jnp.where((given.counted > 0) & (need <= 0), 0, 1)[None] * (1 - given.effect * coverage[None])


def _untreated_year(untreated: Array, factor: Array, history: ChildHistory, as_leapfrog: bool) -> tuple[Array, Array]:
    """The untreated after deaths and progression, and their deaths."""

    def risks(mortality: Array, progression: Array) -> tuple[Array, Array]:
        dying = jnp.minimum(mortality * factor[None, None], np.inf if as_leapfrog else 1)
        moving = progression[:, None] * (1 - dying / 2)
        return dying, moving if as_leapfrog else jnp.minimum(moving, 1 - dying)

    dying, moving = risks(history.mortality, history.progression)
    arriving = risks(shifted(history.mortality, 1), shifted(history.progression, 1))[1]
    return untreated * (1 - dying - moving) + of_neighbours(untreated, 1) * arriving, untreated * dying


def child_year(
    start: People, people: People, vertical: VerticalTransmission, values: Values, rates: Rates, inputs: Inputs
) -> tuple[People, ChildFlows]:
    """Of `people` who have aged since the year's `start`, and whose adults have had their year."""
    given, history, as_leapfrog = rates.children, inputs.child_history, inputs.form.as_leapfrog
    assert isinstance(given, ChildRates) and history is not None

    # Children are infected by their mothers.
    by_mode = _placed(
        vertical.by_timing,
        people.hiv_negative,
        rates.demography.birth_shares,
        history.initial.sum() if as_leapfrog else None,
    )
    new = computed_once(jnp.pad(by_mode, ((0, 0), (0, ADULT - 3), (0, 0), (0, 0))))
    untreated = people.untreated_children + history.initial[:, None, None, None] * new[None]
    if as_leapfrog:  # its stages at infection need not add up to 1
        new *= jnp.where(jnp.arange(ADULT) > 0, history.initial.sum(), 1)[None, :, None, None]
    infections = new.sum(axis=0)

    # Cotrimoxazole saves some. The untreated die or progress; then some start ART, die on it or drop out.
    need = _cotrimoxazole_need(
        start, people._replace(untreated_children=untreated), vertical.mothers, given.cotrimoxazole
    )
    errors = jnp.stack([values["child_mortality_factor"], *[values["child_art_mortality_factor"]] * 2])
    factors = _protection(need, given.cotrimoxazole, as_leapfrog) * errors
    factors = computed_once(factors)[:, None, None]
    if rates.changes is not None:
        factors = factors * rates.changes.hiv_mortality[None, :ADULT]
    untreated, untreated_deaths = _untreated_year(untreated, factors[0], history, as_leapfrog)
    deaths, treated, flows = all_modes(untreated_deaths).sum(axis=0), people.children_on_art, None
    if treated:
        adults_coverage = share(everyone(total(people.on_art).sum(axis=0)), everyone(people.plhiv[ADULT:]))
        setting = Setting(on_art(start), adults_coverage, values["child_art_count_factor"], factors[1:])
        untreated, treated, flows = art_year(
            untreated, treated, given.art, history, setting, rates.changes, as_leapfrog
        )
        deaths += computed_once(flows.first_year_deaths + flows.later_deaths).sum(axis=0)

    # A few are infected in health care.
    untreated += _FIRST_STAGE_AND_MODE * given.nosocomial[None, None]
    infections += given.nosocomial
    later = people._replace(
        hiv_negative=jnp.concatenate([people.hiv_negative[:ADULT] - infections, people.hiv_negative[ADULT:]]),
        plhiv=jnp.concatenate([people.plhiv[:ADULT] + infections - deaths, people.plhiv[ADULT:]]),
        untreated_children=untreated,
        children_on_art=treated,
    )
    return later, ChildFlows(infections, deaths, new[:, :3], need, untreated_deaths, flows)


def with_migrants(people: People, factor: Array) -> People:
    """With the children's stages multiplied by a `factor` [age, sex, draws]."""
    on_art = tuple(counts * factor[None] for counts in people.children_on_art)
    return people._replace(untreated_children=people.untreated_children * factor[None, None], children_on_art=on_art)

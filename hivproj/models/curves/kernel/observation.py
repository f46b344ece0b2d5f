"""From the prevalence of each region to the likelihood of clinics and surveys."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from hivproj.engine.numerics import Tensor, inside_unit_interval, probit, take
from hivproj.models.likelihoods.bounds import Bounds
from hivproj.models.likelihoods.clinics import Clinics
from hivproj.models.likelihoods.counts import Counts, log_probability


class Surveys(NamedTuple):
    """Normal terms on the probit scale."""

    cell: Tensor  # [survey], in the flattened [population, time]
    probit: Tensor  # [survey, 1], as are the rest
    precision: Tensor
    constant: Tensor


class Observed(NamedTuple):
    """The likelihood has either `counts` alone, or `clinics` with any `surveys`."""

    times: Tensor  # [time]
    shares: Tensor | None  # [region, 1, 1], of the total, which follows the regions as one more population
    bounds: Bounds
    cell: Tensor  # [row], in the flattened [population, time]
    antenatal: Tensor  # [row, 1]
    counts: Counts | None
    clinics: Clinics | None
    surveys: Surveys | None


def _with_total(prevalence: Array, shares: Array | None) -> Array:
    if shares is None:
        return prevalence
    return jnp.concatenate([prevalence, (shares * prevalence).sum(axis=0, keepdims=True)])


def _at(values: Array, cell: Array) -> Array:
    return take(values.reshape(-1, values.shape[-1]), cell)


def _probits(prevalence: Array, values: Mapping[str, Array]) -> tuple[Array, Array]:
    """Of each population's adults, and of each region's pregnant women."""
    probits, bias = probit(inside_unit_interval(prevalence)), values["anc_bias"]
    return probits, probits[: len(bias)] + bias[:, None]


def _both(prevalence: Array, at_clinics: Array) -> Array:
    """[all adults or pregnant women, population, time, draws]. A total has no figure for pregnant women."""
    pregnant = lax.erfc(-at_clinics * math.sqrt(0.5)) / 2
    return jnp.stack([prevalence, jnp.concatenate([pregnant, jnp.zeros_like(prevalence[len(pregnant) :])])])


def among_adults_and_mothers(prevalence: Array, values: Mapping[str, Array], shares: Array | None) -> Array:
    prevalence = _with_total(prevalence, shares)
    return _both(prevalence, _probits(prevalence, values)[1])


def _expected(prevalence: Array, at_clinics: Array, observed: Observed) -> Array:
    cell = observed.cell + observed.antenatal[:, 0] * math.prod(prevalence.shape[:2])
    return _at(_both(prevalence, at_clinics), cell)


def _row_terms(prevalence: Array, values: Mapping[str, Array], observed: Observed) -> Array:
    """[term, draws]: the log-likelihoods of the rows that are independent of all others."""
    probits, at_clinics = _probits(prevalence, values)
    if observed.counts is not None:
        expected = _expected(prevalence, at_clinics, observed)
        return log_probability(expected, observed.counts, values.get("concentration"))
    if (surveys := observed.surveys) is not None:
        return surveys.constant - surveys.precision * (surveys.probit - _at(probits, surveys.cell)) ** 2 / 2
    return jnp.zeros((0, prevalence.shape[-1]))


def log_likelihood(prevalence: Array, values: Mapping[str, Array], observed: Observed) -> Array:
    """[region, time, draws] -> [draws]."""
    prevalence = _with_total(prevalence, observed.shares)
    total = observed.bounds.log_indicator(prevalence) + _row_terms(prevalence, values, observed).sum(axis=0)
    if observed.clinics is not None:
        total += observed.clinics.log_likelihood(_probits(prevalence, values)[1])
    return total


def by_row(prevalence: Array, values: Mapping[str, Array], observed: Observed) -> tuple[Array, Array]:
    """Expected proportions [row, draws], and the terms of the flattened [region, site] and then of single rows."""
    prevalence = _with_total(prevalence, observed.shares)
    at_clinics, terms = _probits(prevalence, values)[1], _row_terms(prevalence, values, observed)
    if observed.clinics is not None:
        terms = jnp.concatenate([*observed.clinics.by_site(at_clinics), terms])
    return _expected(prevalence, at_clinics, observed), terms

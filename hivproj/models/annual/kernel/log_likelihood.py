"""What the annual model expects of each row, and the likelihood of the rows (Eaton and others 2019)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from hivproj.engine.numerics import Tensor, inside_unit_interval, log, probit, share, take, total
from hivproj.engine.one_kernel import one_kernel_unless_differentiated
from hivproj.engine.parameter_map import ParameterMap
from hivproj.models.annual.kernel.anc_likelihood import AncSites
from hivproj.models.annual.kernel.survey_likelihood import Counted, over_follow_up
from hivproj.models.annual.kernel.transmission import Inputs
from hivproj.models.annual.kernel.yearly_results import YearlyResults, yearly_results

# For each kind of row: the result that it counts, and those that it is a share of.
QUOTIENTS = {
    "prevalence": ("plhiv", ("plhiv", "hiv_negative")),
    "coverage": ("treated", ("plhiv",)),
    "incidence": ("infections", ("hiv_negative",)),
    "anc": ("infected_mothers", ("mothers",)),
}


class Reading(NamedTuple):
    """Weighted sums over the yearly results, one for each distinct time, sex and age among the rows of a kind."""

    years: Tensor  # [year that is read]
    weights: Tensor  # [reading, year x span x sex]


class Normals(NamedTuple):
    """Rows that are normal on some scale. Each field is [row, 1], but for the first."""

    reading: Tensor  # [row]
    observed: Tensor
    variance: Tensor
    weight: Tensor


class Observed(NamedTuple):
    """Rows point to readings, which follow one another in the order of QUOTIENTS. An absent kind of row is None."""

    counted: Counted | None
    rates: Normals | None  # surveys of incidence, on the log scale
    census: Normals | None  # on the probit scale
    anc_sites: AncSites | None
    bounds: tuple[Tensor, Tensor, Tensor] | None  # readings, with their lowest and highest values [bound, 1]
    reading: Tensor  # [row], of all the rows in their order
    follow_up: Tensor  # [row, 1]
    biases: Tensor  # [row, 2 + knot]: how much it has of anc_bias, of routine_bias and of each anc_drift


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Region:
    parameters: ParameterMap
    inputs: Inputs
    readings: dict[str, Reading]
    observed: Observed
    spans: tuple[int, ...] = field(metadata={"static": True})


class Data(NamedTuple):
    regions: tuple[Region, ...]
    order: Tensor  # [row]: where each row of the table stands among those of the regions


def read(kept: YearlyResults, readings: Mapping[str, Reading]) -> list[Any]:
    """[reading, draws] for each kind that has any, in NumPy or JAX."""

    def summed(counts: Any, years: Any, weights: Any) -> Any:
        return weights @ counts[years].reshape(weights.shape[1], -1)

    result = []
    for kind, (part, wholes) in QUOTIENTS.items():
        if kind in readings:
            years, weights = readings[kind]
            before = years - (kind == "incidence")  # a year's infections are of those uninfected at its start
            whole = total([summed(getattr(kept, name), before, weights) for name in wholes])
            result.append(share(summed(getattr(kept, part), years, weights), whole))
    return result


def _needed_results(
    kinds: tuple[str, ...], spans: tuple[int, ...], values: Mapping[str, Array], inputs: Inputs
) -> YearlyResults:
    kept, needed = (
        yearly_results(spans, False, values, inputs),
        {n for k in kinds for n in (QUOTIENTS[k][0], *QUOTIENTS[k][1])},
    )
    return YearlyResults(*(counts if name in needed else None for name, counts in kept._asdict().items()))


def _readings(theta: Array, region: Region) -> tuple[Array, dict[str, Array]]:
    values = region.parameters.unpack(theta)
    project = partial(_needed_results, tuple(region.readings), region.spans)
    return jnp.concatenate(
        read(one_kernel_unless_differentiated(project, values, region.inputs), region.readings)
    ), values


def _normal(rows: Normals, expected: Array, extra: Array | float = 0.0) -> Array:
    variance = rows.variance + extra
    return -rows.weight * (log(2 * math.pi * variance) + (rows.observed - expected) ** 2 / variance) / 2


def _normal_terms(shares: Array, probits: Array, values: Mapping[str, Array], observed: Observed) -> Array:
    """[row, draws] for the rates and the census."""
    terms = [jnp.zeros((0, shares.shape[1]))]
    if (rates := observed.rates) is not None:
        terms.append(_normal(rates, log(take(shares, rates.reading) + 1e-15)))
    if (census := observed.census) is not None:
        terms.append(_normal(census, take(probits, census.reading), values["census_extra_variance"][None]))
    return jnp.concatenate(terms)


def unit_terms(given: tuple[Array, Mapping[str, Array]], observed: Observed) -> Array:
    """From the readings and the parameters: the log-likelihoods of single rows, and then of the clinics."""
    shares, values = given
    probits = probit(inside_unit_interval(shares))
    terms = _normal_terms(shares, probits, values, observed)
    if observed.counted is not None:
        terms = jnp.concatenate([observed.counted.by_row(shares, values.get("concentration")), terms])
    if observed.anc_sites is not None:
        terms = jnp.concatenate([terms, observed.anc_sites.by_site(probits, values)])
    return terms


def _expected(shares: Array, values: Mapping[str, Array], observed: Observed) -> Array:
    probits = probit(inside_unit_interval(shares))
    bias = observed.biases @ jnp.vstack([values["anc_bias"], values["routine_bias"], values["anc_drift"]])
    at_anc_site = lax.erfc(-(take(probits, observed.reading) + bias) * math.sqrt(0.5)) / 2
    elsewhere = over_follow_up(take(shares, observed.reading), observed.follow_up)
    return jnp.where(observed.biases[:, :1] > 0, at_anc_site, elsewhere)


def by_row(theta: Array, data: Data) -> tuple[Array, Array]:
    each = [(_readings(theta, region), region.observed) for region in data.regions]
    expected = jnp.concatenate([_expected(*given, observed) for given, observed in each])
    return take(expected, data.order), jnp.concatenate([unit_terms(*terms) for terms in each])


def log_likelihood(theta: Array, data: Data) -> Array:
    """[d] -> [], or [d, draws] -> [draws]."""
    result = jnp.zeros(())
    for region in data.regions:
        (shares, values), observed = _readings(theta.reshape(len(theta), -1), region), region.observed
        probits = probit(inside_unit_interval(shares))
        result += _normal_terms(shares, probits, values, observed).sum(axis=0)
        if observed.counted is not None:
            result += observed.counted.log_likelihood(shares, values.get("concentration"))
        if observed.anc_sites is not None:
            result += observed.anc_sites.log_likelihood(probits, values)
        if observed.bounds is not None:
            reading, low, high = observed.bounds
            result = jnp.where(
                ((take(shares, reading) < low) | (take(shares, reading) > high)).any(axis=0), -jnp.inf, result
            )
    return result.reshape(theta.shape[1:])

"""Clinics with lasting effects, as in `likelihoods.clinics`, but with an extra variance in every row.

That variance is a parameter, so a clinic's sums over its rows are made anew for each draw.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from jax import Array
from jax.nn import logsumexp

from hivproj.demography.ages import Floats
from hivproj.engine.numerics import Tensor, log


class AncSites(NamedTuple):
    """Each clinic has its rows in slots. Fields are [slot, site, 1] unless marked, and an empty slot has no weight."""

    reading: Tensor  # [slot, site]
    probit: Tensor
    variance: Tensor
    routine: Tensor
    filled: Tensor
    drift: Tensor  # [reading, knot]: how much of each step of the bias has been taken
    copies: Tensor  # [site, 1]: 1, or the times drawn in a bootstrap replicate
    effect_variance: Tensor  # [node]: where its integral is evaluated
    log_weight: Tensor  # [node, 1]

    def _sums(self, probits: Any, values: Mapping[str, Any]) -> tuple[Any, Any, Any, Any]:
        """Each row's precision and residual; and [site, draws] the sums of precisions, and of residuals by them."""
        bias = values["anc_bias"][None, None] + self.routine * values["routine_bias"][None, None]
        early = len(values["early_anc_drift"])
        drifted = self.drift[:, :early] @ values["early_anc_drift"] + self.drift[:, early:] @ values["anc_drift"]
        residual = self.probit - (probits + drifted)[self.reading] - bias
        precision = 1 / (self.variance + values["site_extra_variance"][None, None])
        return (
            precision,
            residual,
            (self.filled * precision).sum(axis=0),
            (self.filled * precision * residual).sum(axis=0),
        )

    def _by_node(self, precision: Any, residual: Any, log: Any = log) -> Any:
        """[site, node, draws]: what a clinic's effect adds to the log-density of its rows."""
        variance = self.effect_variance[None, :, None]
        spread = 1 + variance * precision[:, None]
        return (variance * (residual**2)[:, None] / spread - log(spread)) / 2

    def _terms(self, probits: Array, values: Mapping[str, Array]) -> tuple[Array, Array]:
        """The log-density of independent rows [site, draws], and `_by_node`; each as often as the clinic counts."""
        precision, residual, *sums = self._sums(probits, values)
        independent = (self.filled * (log(precision / (2 * math.pi)) - precision * residual**2)).sum(axis=0) / 2
        return self.copies * independent, self.copies[:, None] * self._by_node(*sums)

    def log_likelihood(self, probits: Array, values: Mapping[str, Array]) -> Array:
        """[reading, draws] -> [draws]."""
        independent, shared = self._terms(probits, values)
        return independent.sum(axis=0) + logsumexp(self.log_weight + shared.sum(axis=0), axis=0)

    def by_site(self, probits: Array, values: Mapping[str, Array]) -> Array:
        """[site, draws]: the log-likelihood of all clinics, less that of all the others."""
        independent, shared = self._terms(probits, values)
        joint = (self.log_weight + shared.sum(axis=0))[None]
        return independent + logsumexp(joint, axis=1) - logsumexp(joint - shared, axis=1)

    def draw_effects(
        self, probits: Floats, values: Mapping[str, Floats], known: int, new: int, rng: np.random.Generator
    ) -> Floats:
        """[site, draws], of the `known` sites and of `new` ones with no rows: their variance, and then the effects."""
        slots = int(self.filled.any(axis=(1, 2)).sum())
        by_row = "reading", "probit", "variance", "routine", "filled"
        unpadded = self._replace(**{name: getattr(self, name)[:slots, :known] for name in by_row})
        precision, residual = unpadded._sums(probits, values)[2:]  # noqa: SLF001
        joint = self.log_weight + rng.gumbel(size=(len(self.log_weight), probits.shape[1]))
        for site in range(known):
            joint += self._by_node(precision[site, None], residual[site, None], np.log)[0]
        variance = self.effect_variance[joint.argmax(axis=0)]
        precision, residual = (np.pad(sums, ((0, new), (0, 0))) for sums in (precision, residual))
        left = variance / (1 + variance * precision)
        return rng.normal(left * residual, np.sqrt(left))

"""Heuveline's (2003, Table 2) estimates, as fixed values or as priors."""

import csv
import functools
import math
from typing import NamedTuple

from hivproj.inference.priors import LogNormal, Prior, TruncatedNormal
from hivproj.io.data_sets.bundled import bundled

_Z = 1.96


class Standard(NamedTuple):
    estimate: float
    low: float  # the 95% confidence limits
    high: float

    def prior(self, most: float = math.inf) -> Prior:
        """Centred on the estimate and as wide as the limits: normal or log-normal, whichever comes nearer them."""
        candidates: list[Prior] = [TruncatedNormal(self.estimate, (self.high - self.low) / (2 * _Z), 0, most)]
        if math.isinf(most):
            sigma = math.asinh((self.high - self.low) / (2 * self.estimate)) / _Z
            candidates.append(LogNormal(self.estimate, sigma))
        return min(candidates, key=lambda prior: abs(prior.quantile([0.025, 0.975]) - self[1:]).sum())

    def relative_to(self, reference: float) -> "Standard":
        return Standard(*(value / reference for value in self))


@functools.cache
def standards() -> dict[str, Standard]:
    with bundled("tables", "heuveline-2003-table-2.csv").open(encoding="utf-8") as file:
        return {name: Standard(*map(float, values)) for name, *values in list(csv.reader(file))[1:]}

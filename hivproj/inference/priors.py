"""Priors, each given by the increasing map that takes a standard normal variable to it.

Every method works on that normal scale, where there are no bounds and the prior is known exactly.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import scipy.special
from numpy.typing import ArrayLike, NDArray

from hivproj.errors import InputError

Floats = NDArray[np.floating[Any]]

# No draw lies this far out on the normal scale, and a bound is still told from the values beside it.
FARTHEST = 8.0


@dataclass(frozen=True)
class Prior:
    """A continuous distribution of one parameter."""

    name: ClassVar[str]

    def __post_init__(self) -> None:
        with np.errstate(all="ignore"):
            low, high = self.from_normal(np.array([-1.0, 1.0]))
        if not (np.isfinite([low, high]).all() and low < high and self._valid()):
            raise InputError(
                f"{self} is not a distribution. Give finite numbers, with low below high and a positive spread."
            )

    def _valid(self) -> bool:
        return True

    def _coefficients(self) -> Sequence[float]:
        raise NotImplementedError

    @staticmethod
    def transform(z: Any, c: Any, xp: Any, special: Any) -> Any:
        """The parameter, from `z` and the coefficients `c`, in NumPy or JAX."""
        raise NotImplementedError

    @cached_property
    def coefficients(self) -> Floats:
        return np.array(self._coefficients(), dtype=float)

    def from_normal(self, z: ArrayLike) -> Floats:
        return self.transform(np.asarray(z, dtype=float), self.coefficients, np, scipy.special)

    def to_normal(self, value: ArrayLike) -> Floats:
        """The inverse of `from_normal`, by bisection."""
        target = np.asarray(value, dtype=float)
        z, stride = np.zeros_like(target), FARTHEST
        for _ in range(55):
            stride /= 2
            z = z + np.where(self.from_normal(z) < target, stride, -stride)
        return z

    def quantile(self, probability: ArrayLike) -> Floats:
        return self.from_normal(np.clip(scipy.special.ndtri(probability), -FARTHEST, FARTHEST))

    def __str__(self) -> str:
        given = {f.name: getattr(self, f.name) for f in fields(self)}
        shown = (f"{name} {value:g}" for name, value in given.items() if not math.isinf(value))
        return f"{self.name} ({', '.join(shown)})"


@dataclass(frozen=True)
class Uniform(Prior):
    name = "uniform"
    low: float
    high: float

    def _coefficients(self) -> Sequence[float]:
        return self.low, self.high - self.low

    @staticmethod
    def transform(z: Any, c: Any, xp: Any, special: Any) -> Any:
        return c[0] + c[1] * special.ndtr(z)


@dataclass(frozen=True)
class LogUniform(Prior):
    name = "log-uniform"
    low: float
    high: float

    def _coefficients(self) -> Sequence[float]:
        return np.log(self.low), np.log(self.high) - np.log(self.low)

    @staticmethod
    def transform(z: Any, c: Any, xp: Any, special: Any) -> Any:
        return xp.exp(c[0] + c[1] * special.ndtr(z))


@dataclass(frozen=True)
class Normal(Prior):
    name = "normal"
    mean: float
    sd: float

    def _coefficients(self) -> Sequence[float]:
        return self.mean, self.sd

    @staticmethod
    def transform(z: Any, c: Any, xp: Any, special: Any) -> Any:
        return c[0] + c[1] * z


@dataclass(frozen=True)
class LogNormal(Prior):
    """The logarithm is normal, around the logarithm of `median` and with standard deviation `sigma`."""

    name = "log-normal"
    median: float
    sigma: float

    def _coefficients(self) -> Sequence[float]:
        return np.log(self.median), self.sigma

    @staticmethod
    def transform(z: Any, c: Any, xp: Any, special: Any) -> Any:
        return xp.exp(c[0] + c[1] * z)


@dataclass(frozen=True)
class Logistic(Prior):
    name = "logistic"
    location: float
    scale: float

    def _coefficients(self) -> Sequence[float]:
        return self.location, self.scale

    @staticmethod
    def transform(z: Any, c: Any, xp: Any, special: Any) -> Any:
        return c[0] + c[1] * (xp.log(special.ndtr(z)) - xp.log(special.ndtr(-z)))


# The priors below have no quantile function in JAX. On an unbounded scale their quantiles are smooth in z,
# so a Chebyshev series through SciPy's values stands in for them.
_TERMS = 64


def _series(quantiles: Any) -> list[float]:
    return list(np.polynomial.chebyshev.chebinterpolate(lambda x: quantiles(FARTHEST * x), _TERMS - 1))


def _sum_series(z: Any, c: Any, xp: Any) -> Any:
    angle = xp.arccos(xp.clip(z / FARTHEST, -1 + 1e-9, 1 - 1e-9))
    order = np.arange(_TERMS).reshape(-1, *[1] * z.ndim)
    terms = c[:_TERMS].reshape(*c[:_TERMS].shape, *[1] * (z.ndim + 1 - c.ndim))
    return (terms * xp.cos(order * angle[None])).sum(axis=0)


@dataclass(frozen=True)
class Beta(Prior):
    name = "beta"
    a: float
    b: float

    def _coefficients(self) -> Sequence[float]:
        def logit(z: Floats) -> Floats:
            tail = scipy.special.ndtr(-abs(z))
            a, b = np.where(z < 0, self.a, self.b), np.where(z < 0, self.b, self.a)
            near, far = scipy.special.betaincinv(a, b, tail), scipy.special.betainccinv(b, a, tail)
            return np.where(z < 0, 1, -1) * (np.log(near) - np.log(far))

        return _series(logit)

    @staticmethod
    def transform(z: Any, c: Any, xp: Any, special: Any) -> Any:
        return special.expit(_sum_series(z, c, xp))


@dataclass(frozen=True)
class Gamma(Prior):
    name = "gamma"
    shape: float
    scale: float

    def _coefficients(self) -> Sequence[float]:
        def logarithm(z: Floats) -> Floats:
            tail = scipy.special.ndtr(-abs(z))
            low, high = (
                scipy.special.gammaincinv(self.shape, tail),
                scipy.special.gammainccinv(self.shape, tail),
            )
            return np.log(self.scale * np.where(z < 0, low, high))

        return _series(logarithm)

    @staticmethod
    def transform(z: Any, c: Any, xp: Any, special: Any) -> Any:
        return xp.exp(_sum_series(z, c, xp))


@dataclass(frozen=True)
class TruncatedNormal(Prior):
    """A normal distribution with this `mean` and `sd`, cut to [low, high]."""

    name = "truncated-normal"
    mean: float
    sd: float
    low: float = field(default=-math.inf)
    high: float = field(default=math.inf)

    def _valid(self) -> bool:
        return self.sd > 0

    def _coefficients(self) -> Sequence[float]:
        limits = (np.array([self.low, self.high]) - self.mean) / np.float64(self.sd)
        return self.mean, self.sd, *scipy.special.ndtr(limits), *scipy.special.ndtr(-limits)

    @staticmethod
    def transform(z: Any, c: Any, xp: Any, special: Any) -> Any:
        z = xp.clip(z, -FARTHEST, FARTHEST)
        lower, upper = special.ndtr(z), special.ndtr(-z)
        below, above = c[2] * upper + c[3] * lower, c[4] * upper + c[5] * lower
        # Invert in the nearer tail, where the probability has all its digits.
        return c[0] + c[1] * xp.where(below < above, 1, -1) * special.ndtri(xp.where(below < above, below, above))


FAMILIES: dict[str, type[Prior]] = {
    family.name: family for family in (Uniform, LogUniform, Normal, TruncatedNormal, LogNormal, Logistic, Beta, Gamma)
}

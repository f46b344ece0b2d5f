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
            if not self._valid():
                raise InputError(
                    f"{self} is not a distribution. Give finite numbers, with low below high and a positive spread."
                )

    def _valid(self) -> bool:
        low, high = self.from_normal(np.array([-1.0, 1.0]))
        return bool(np.isfinite([low, high]).all() and low < high)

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
_TINY = 1e-100  # below it, a gamma or beta distribution function is a pure power, and SciPy's inverse may underflow
_LEAST_LOGARITHM = -300.0  # a vague prior has mass nearer to 0 than a float can be, where a likelihood has no value


def _series(quantiles: Any, bend: Floats) -> list[float]:
    """With its nodes closest between the two probabilities of the `bend`, which is sharp in a vague prior."""
    low, high = np.clip(scipy.special.ndtri(bend), -FARTHEST, FARTHEST)
    centre, width = (low + high) / 2, high - low if -FARTHEST < low < high < FARTHEST else FARTHEST
    first, last = np.arcsinh((np.array([-FARTHEST, FARTHEST]) - centre) / width)
    middle, half = (first + last) / 2, (last - first) / 2
    with np.errstate(divide="ignore"):
        terms = np.polynomial.chebyshev.chebinterpolate(
            lambda x: quantiles(centre + width * np.sinh(middle + half * x)), _TERMS - 1
        )
    return [*terms, centre, width, middle, half]


def _sum_series(z: Any, c: Any, xp: Any) -> Any:
    centre, width, middle, half = (c[_TERMS + i] for i in range(4))
    place = xp.clip((xp.arcsinh((z - centre) / width) - middle) / half, -1 + 1e-9, 1 - 1e-9)
    if xp is np:  # this recurrence is much quicker to run than the cosines, and slower to compile
        return np.maximum(np.polynomial.chebyshev.chebval(place, c[:_TERMS], tensor=False), _LEAST_LOGARITHM)
    angle = xp.arccos(place)
    order = np.arange(_TERMS).reshape(-1, *[1] * z.ndim)
    terms = c[:_TERMS].reshape(*c[:_TERMS].shape, *[1] * (z.ndim + 1 - c.ndim))
    return xp.maximum((terms * xp.cos(order * angle[None])).sum(axis=0), _LEAST_LOGARITHM)


def _log_quantile(quantile: Floats, z: Floats, power: float, log_factor: float) -> Floats:
    """Of the probability ndtr(z), where the distribution function starts as x^power / exp(log_factor)."""
    near_zero = (scipy.special.log_ndtr(z) + log_factor) / power
    return np.where(near_zero < np.log(_TINY), near_zero, np.log(quantile))


@dataclass(frozen=True)
class Beta(Prior):
    name = "beta"
    a: float
    b: float

    def _valid(self) -> bool:
        return self.a > 0 and self.b > 0 and bool(np.isfinite(self.coefficients).all())

    def _coefficients(self) -> Sequence[float]:
        def logarithm(z: Floats, a: float, b: float) -> Floats:
            tail = scipy.special.ndtr(-abs(z))
            low, high = scipy.special.betaincinv(a, b, tail), scipy.special.betainccinv(a, b, tail)
            return _log_quantile(np.where(z < 0, low, high), z, a, np.log(a) + scipy.special.betaln(a, b))

        a, b = self.a, self.b
        bend = scipy.special.betainc(a, b, scipy.special.expit(np.log((a + 1) / (b + 1)) + np.array([-2, 2])))
        return _series(lambda z: logarithm(z, a, b) - logarithm(-z, b, a), bend)

    @staticmethod
    def transform(z: Any, c: Any, xp: Any, special: Any) -> Any:
        return special.expit(xp.minimum(_sum_series(z, c, xp), 36.0))  # the last float below 1


@dataclass(frozen=True)
class Gamma(Prior):
    name = "gamma"
    shape: float
    scale: float

    def _valid(self) -> bool:
        return self.shape > 0 and self.scale > 0 and bool(np.isfinite(self.coefficients).all())

    def _coefficients(self) -> Sequence[float]:
        def logarithm(z: Floats) -> Floats:
            tail = scipy.special.ndtr(-abs(z))
            low, high = scipy.special.gammaincinv(shape, tail), scipy.special.gammainccinv(shape, tail)
            quantile = np.where(z < 0, low, high)
            return np.log(self.scale) + _log_quantile(quantile, z, shape, scipy.special.gammaln(shape + 1))

        shape = self.shape
        return _series(logarithm, scipy.special.gammainc(shape, (shape + 1) * np.exp([-4, 0])))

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
        return self.sd > 0 and super()._valid()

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

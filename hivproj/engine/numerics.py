"""Gradient-safe primitives, written so that XLA turns them into vector instructions."""

import math
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from fractions import Fraction
from typing import Any

import jax
import jax.numpy as jnp
import jax.scipy.special
from jax import Array, lax
from jax.typing import ArrayLike

# A field of a model's records: a NumPy array when a study is loaded, and a JAX array once it is traced.
Tensor = Any

# Proportions are kept this far from 0 and 1, so that logarithms and their first two derivatives are finite.
SMALLEST_PROPORTION = 1e-15
WITHOUT_BARRIERS = ContextVar("WITHOUT_BARRIERS", default=False)  # for code that places its own


def ratio(numerator: ArrayLike, denominator: ArrayLike) -> Array:
    """numerator / denominator, and 0 with finite derivatives where the denominator is 0."""
    empty = jnp.equal(denominator, 0)
    return jnp.where(empty, 0.0, numerator / jnp.where(empty, 1.0, denominator))


def share(part: Array, whole: Array) -> Array:
    """part / whole, for a whole that is never negative. It costs less than `ratio`, and 0 / 0 is 0 as there.

    The margin changes nothing above 1e-34, and leaves room for the powers in a second derivative.
    """
    return part / (whole + (1e-25 if getattr(whole, "dtype", None) == "float32" else 1e-50))


def share_or_nan(part: Any, whole: Any) -> Any:
    """Of NumPy's arrays or JAX's: NaN where there is no whole, without spoiling the derivatives of other cells."""
    if part.__array_namespace__() is not jnp:
        return part / whole
    return jnp.where(whole > 0, ratio(part, whole), jnp.nan)


def as_floats(tree: Any, kind: Any) -> Any:
    return jax.tree.map(lambda x: x.astype(kind) if x.dtype.kind == "f" else x, tree)


def total(arrays: Sequence[Array]) -> Array:
    return sum(arrays[1:], arrays[0])


def take(values: Array, index: ArrayLike) -> Array:
    """values[index] on the first axis, for indices known to be in range."""
    return jnp.asarray(values).at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def take_rows(values: Array, index: ArrayLike, linear: Callable[[Array], Array] | None = None) -> Array:
    """As `take`, without the scatter that would be its reverse, which is slow on a CPU.

    Derivatives go through a function `linear` that does the same, or else through a product with a matrix.
    """

    def slope(primals: tuple[Array, Array], tangents: tuple[Array, Any]) -> tuple[Array, Array]:
        (values, index), along = primals, tangents[0]
        if linear is not None:
            return taken(values, index), linear(along)
        return taken(values, index), jnp.tensordot(jax.nn.one_hot(index, len(values), dtype=values.dtype), along, 1)

    taken = jax.custom_jvp(take)
    taken.defjvp(slope)
    return taken(values, jnp.asarray(index))


def computed_once(values: Array) -> Array:
    """The same [..., draws]. On a CPU, XLA would repeat the work before them in every loop that reads them.

    It cannot fuse through a branch. The branches differ only where the values are not finite.
    """
    if values.shape[-1] < 8 or jax.default_backend() != "cpu" or WITHOUT_BARRIERS.get():
        return values
    return lax.cond(jnp.isnan(values[(0,) * values.ndim]), lambda x: x + 0 * x, lambda x: x, values)


def add_up(terms: Array) -> Array:
    """The sum over the first axis. XLA would fuse it with the work before it, into a loop that it cannot vectorise."""
    return computed_once(terms).sum(axis=0)


def inside_unit_interval(p: Array) -> Array:
    """`p`, moved just inside (0, 1). NaN stays NaN."""
    return lax.clamp(SMALLEST_PROPORTION, p, 1 - SMALLEST_PROPORTION)


@jax.custom_jvp
def probit(p: Array) -> Array:
    """The standard normal quantile, with a derivative that is quick to compile."""
    return jax.scipy.special.ndtri(p)


probit.defjvps(lambda tangent, z, _: tangent * math.sqrt(2 * math.pi) * jnp.exp(z * z / 2))


def _polynomial(x: Array, coefficients: Sequence[float]) -> Array:
    total = coefficients[-1] * x + coefficients[-2]
    for coefficient in coefficients[-3::-1]:
        total = total * x + coefficient
    return total


@jax.custom_jvp
def risk(hazard: Array) -> Array:
    """1 - exp(-hazard), accurate for small hazards and in half the time of `expm1`."""
    series = hazard * _polynomial(hazard, [(-1) ** k / math.factorial(k + 1) for k in range(7)])
    return jnp.where(abs(hazard) < 0.02, series, 1 - jnp.exp(-hazard))


risk.defjvps(lambda tangent, result, _: tangent * (1 - result))


def _pade_of_log1p(degree: int) -> tuple[list[float], list[float]]:
    """P and Q with log(1 + x) = x P(x) / Q(x): Gauss-Legendre quadrature of x / (1 + t x), in fractions."""
    below = [
        Fraction(math.comb(degree, k) * math.comb(2 * degree - k, degree), math.comb(2 * degree, degree))
        for k in range(degree + 1)
    ]
    above = [sum(below[j] * Fraction((-1) ** (k - j), k - j + 1) for j in range(k + 1)) for k in range(degree)]
    return [float(c) for c in above], [float(c) for c in below]


_LOG_ABOVE, _LOG_BELOW = _pade_of_log1p(8)


@jax.custom_jvp
def log(x: Array) -> Array:
    """The logarithm of a positive, finite, normal float64, to rounding error.

    JAX 0.10 calls the C library for each element, which takes six times as long. This splits x into m 2^e with
    m near 1, and applies a rational approximation to log m.
    """
    if x.dtype != jnp.float64:
        return jnp.log(x)
    bits = lax.bitcast_convert_type(x, jnp.int64)
    exponent = (bits - 0x3FE6A09E667F3BCD) >> 52  # the bits of sqrt(1/2)
    f = lax.bitcast_convert_type(bits - (exponent << 52), jnp.float64) - 1
    near_one = f * _polynomial(f, _LOG_ABOVE) / _polynomial(f, _LOG_BELOW)
    # Adding 0 x carries a NaN through, which the bit operations would lose.
    return exponent.astype(jnp.int32).astype(jnp.float64) * math.log(2) + near_one + 0 * x


log.defjvps(lambda tangent, _, x: tangent / x)

_SHIFT = 6
_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156)
_DIGAMMA = tuple((2 * k + 1) * c for k, c in enumerate(_STIRLING))


def _stirling(z: Array) -> Array:
    # One division whose result is used once: XLA starts a new loop at every quotient that is shared.
    return (z - 0.5) * log(z) + _polynomial(z * z, _STIRLING[::-1]) / z**13


def _rising(x: Array) -> Array:
    """x (x + 1) ... (x + 5)."""
    y = x * (x + 5)
    return y * (y + 4) * (y + 6)


def _digamma(x: Array) -> Array:
    inverse = 1 / (x + _SHIFT)
    series = 0.5 * inverse + inverse * inverse * _polynomial(inverse * inverse, _DIGAMMA)
    y = x * (x + 5)
    return log(x + _SHIFT) - series - (2 * x + 5) * (3 * y * y + 20 * y + 24) / _rising(x)


@jax.custom_jvp
def log_beta_ratio(a: Array, b: Array, x: Array, y: Array) -> Array:
    """log B(a + x, b + y) - log B(a, b), for shapes a, b > 0 and counts x, y >= 0 of the same rank.

    Each of the six log-gammas is Stirling's series six steps up; the six steps down share one logarithm.
    """
    total = a + b
    above, below = (a + x, b + y, total), (a, b, total + x + y)
    series = sum(_stirling(up + _SHIFT) - _stirling(down + _SHIFT) for up, down in zip(above, below, strict=True))
    steps = math.prod(map(_rising, below)) / math.prod(map(_rising, above))
    return series + log(jnp.asarray(steps))


@log_beta_ratio.defjvp
def _log_beta_ratio_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
    a, b, x, y = primals
    da, db, dx, dy = tangents
    before, after = _digamma(a + b), _digamma(a + b + x + y)
    by_x, by_y = _digamma(a + x) - after, _digamma(b + y) - after
    by_a, by_b = by_x - _digamma(a) + before, by_y - _digamma(b) + before
    return log_beta_ratio(*primals), by_a * da + by_b * db + by_x * dx + by_y * dy

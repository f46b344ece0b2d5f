"""Run JAX functions in float64 and on every core, without changing the caller's JAX settings."""

import functools
import os
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, ParamSpec, TypeVar

import jax
import numpy as np
from jax import lax
from threadpoolctl import threadpool_limits

from hivproj.compiling import executable, float64

P = ParamSpec("P")
T = TypeVar("T")

# A model's arrays for this many draws stay in a core's own cache.
CHUNK = 64
# A call covers this many chunks, so that it outlasts the interpreter's share of the work.
CHUNKS_PER_CALL = 4


def one_blas_thread(function: Callable[P, T]) -> Callable[P, T]:
    """Keep NumPy's idle threads, which spin after each product, off the cores that the likelihood needs."""

    @functools.wraps(function)
    def limited(*args: P.args, **kwargs: P.kwargs) -> T:
        with threadpool_limits(1, user_api="blas"):
            return function(*args, **kwargs)

    return limited


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def describe_device() -> str:
    device = jax.local_devices()[0]
    return f"cpu ({cores()} cores)" if device.platform == "cpu" else f"{device.platform} ({device.device_kind})"


def call(function: Callable[..., Any], *arguments: Any, static: tuple[Any, ...] = ()) -> Any:
    """`function(*static, *arguments)`, compiled once for each shape of the arguments, with NumPy results."""
    with float64():
        return jax.tree.map(np.asarray, executable(function, static, arguments)(*arguments))


def on_device(tree: T) -> T:
    """Arrays that many calls will share, transferred once."""
    with float64():
        return jax.device_put(tree)


def in_threads(function: Callable[[Any], T], items: Iterable[Any]) -> list[T]:
    """`map` on every core. Compiled code releases the interpreter's lock, so threads are enough."""
    items = list(items)
    if len(items) < 2 or cores() < 2:
        return [function(item) for item in items]
    pool = ThreadPoolExecutor(cores())
    try:
        return list(pool.map(function, items))
    finally:
        pool.shutdown(cancel_futures=True)


def in_background(task: Callable[[], T]) -> "Future[T]":
    """Start a task in a thread of its own. An error stays in the future until its result is asked for."""
    pool = ThreadPoolExecutor(1)
    future = pool.submit(task)
    pool.shutdown(wait=False)
    return future


def in_chunks(function: Callable[..., Any], chunk: int, draws: Any, *shared: Any) -> Any:
    """Trace `function([..., chunk], *shared)` over [draws, ...] arrays, and put the draws first again."""
    count = len(jax.tree.leaves(draws)[0])

    def split(x: jax.Array) -> jax.Array:
        padded = jax.numpy.pad(x, [(0, -count % chunk)] + [(0, 0)] * (x.ndim - 1), mode="edge")
        return jax.numpy.moveaxis(padded.reshape(-1, chunk, *x.shape[1:]), 1, -1)

    def join(y: jax.Array) -> jax.Array:
        return jax.numpy.moveaxis(y, -1, 1).reshape(-1, *y.shape[1:-1])[:count]

    return jax.tree.map(join, lax.map(lambda x: function(x, *shared), jax.tree.map(split, draws)))


def _bound_in_chunks(function: Callable[..., Any], static: tuple[Any, ...], chunk: int, *args: Any) -> Any:
    return in_chunks(functools.partial(function, *static), chunk, *args)


def over_draws(
    function: Callable[..., Any],
    draws: Any,
    *shared: Any,
    static: tuple[Any, ...] = (),
    chunk: int = CHUNK,
    chunks: int = CHUNKS_PER_CALL,
) -> Any:
    """Evaluate `function(*static, x[..., draws], *shared)` for NumPy arrays whose first axis is the draws.

    Any number of draws uses the same compiled code, and no more working memory than one call needs.
    """
    count, size = len(jax.tree.leaves(draws)[0]), chunk * chunks
    shared = on_device(shared)

    def rows(start: int) -> Any:
        return jax.tree.map(lambda x: x[np.minimum(np.arange(start, start + size), count - 1)], draws)

    code = executable(_bound_in_chunks, (function, static, chunk), (rows(0), *shared))

    def piece(start: int) -> Any:
        with float64():
            return jax.tree.map(np.asarray, code(rows(start), *shared))

    return jax.tree.map(lambda *parts: np.concatenate(parts)[:count], *in_threads(piece, range(0, count, size)))


def in_callers_precision(function: Callable[[jax.Array], jax.Array], x: jax.Array) -> jax.Array:
    """Trace `function` and its derivatives in float64, inside a transformation that may be in float32."""
    if jax.dtypes.canonicalize_dtype(np.float64) == np.float64:
        return function(x.astype(np.float64)).astype(np.result_type(x.dtype, np.float32))

    # JAX transposes after this context has ended, so it must meet no float64 there: hand it the Jacobian.
    @jax.custom_jvp
    def narrowed(x: jax.Array) -> jax.Array:
        with float64():
            return function(x.astype(np.float64)).astype(np.float32)

    @narrowed.defjvp
    def _(primals: tuple[jax.Array], tangents: tuple[jax.Array]) -> tuple[jax.Array, jax.Array]:
        (x,), (dx,) = primals, tangents

        def along(index: int) -> Callable[[jax.Array], jax.Array]:
            return lambda x: jax.jvp(function, (x,), (jax.numpy.zeros_like(x).at[..., index].set(1),))[1]

        slopes = in_callers_precision(lambda x: jax.vmap(lambda i: along(i)(x))(np.arange(x.shape[-1])), x)
        steps = jax.numpy.moveaxis(dx, -1, 0)
        return narrowed(x), (slopes * steps.reshape(*steps.shape, *[1] * (slopes.ndim - steps.ndim))).sum(axis=0)

    return narrowed(x)

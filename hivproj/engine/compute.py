"""Run JAX functions in float64 on every core and device, without changing the caller's JAX settings."""

import contextlib
import functools
import math
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import ContextVar, copy_context
from typing import Any, ParamSpec, TypeVar

import jax
import numpy as np
from jax import lax
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from threadpoolctl import threadpool_limits

from hivproj.engine.activity import doing, holding
from hivproj.engine.compiling import executable, float64
from hivproj.engine.machine import cores, keep_freed_memory
from hivproj.engine.padding import bucket
from hivproj.engine.versions import ASYNCHRONOUS

P = ParamSpec("P")
T = TypeVar("T")

# A model's arrays for this many draws stay in a core's own cache.
CHUNK = 64
# A call covers up to this many chunks. Each call gets new working memory, whose first use costs as much as a few.
CHUNKS_PER_CALL = 24
# An accelerator runs a chunk's draws side by side: these many for a few draws, and for many.
ACCELERATOR_CHUNKS = 1024, 16384
_SPLIT, _WHOLE = PartitionSpec("draws"), PartitionSpec()
_CAN_NARROW = ContextVar("_CAN_NARROW", default=False)  # whether a call that is too large may be tried again

keep_freed_memory()


def one_blas_thread(function: Callable[P, T]) -> Callable[P, T]:
    """Keep NumPy's idle threads, which spin after each product, off the cores that the likelihood needs."""

    @functools.wraps(function)
    def limited(*args: P.args, **kwargs: P.kwargs) -> T:
        with threadpool_limits(1, user_api="blas"):
            return function(*args, **kwargs)

    return limited


def run_code_in_its_callers_thread() -> None:
    """Every core has a thread of draws already, and handing each call to another costs a tenth of a rough likelihood.

    It is a setting of the whole process, so only the commands make it, before JAX starts.
    """
    with contextlib.suppress(AttributeError):
        jax.config.update(ASYNCHRONOUS, False)


def describe_device() -> str:
    device, count = jax.local_devices()[0], jax.local_device_count()
    kind = f"{cores()} core{'s' * (cores() > 1)}" if device.platform == "cpu" else device.device_kind
    return f"{device.platform} ({kind}{f', {count} devices' * (count > 1)})"


def _accelerator_memory() -> float | None:
    """The bytes that one call may use on each accelerator; None on a CPU."""
    device = jax.local_devices()[0]
    return None if device.platform == "cpu" else (device.memory_stats() or {}).get("bytes_limit", 4e9) / 4


def _within_memory(code: Any) -> Any:
    """Raises `MemoryError` if it may not run on an accelerator, unless its chunk of draws is the narrowest."""
    memory = _accelerator_memory() if _CAN_NARROW.get() else None
    use = memory and code.memory_analysis()
    if use and use.temp_size_in_bytes + use.argument_size_in_bytes + use.output_size_in_bytes > memory:
        raise MemoryError
    return code


def _in_widest_chunks(work: Callable[[int], T], count: int) -> T:
    """`work(chunk)` on an accelerator, with as many of `count` draws side by side as its memory allows."""
    narrow, wide = ACCELERATOR_CHUNKS
    chunk = wide if count > 2 * narrow else min(narrow, bucket(count, CHUNK))
    while chunk > CHUNK:
        with contextlib.suppress(MemoryError), holding(_CAN_NARROW, True):
            return work(chunk)
        chunk //= 4
    return work(chunk)


def call_on_device(function: Callable[..., Any], *arguments: Any, static: tuple[Any, ...] = ()) -> Any:
    """`function(*static, *arguments)`, compiled once for each shape of the arguments."""
    with float64():
        return _within_memory(executable(function, static, arguments))(*arguments)


def call(function: Callable[..., Any], *arguments: Any, static: tuple[Any, ...] = ()) -> Any:
    """As `call_on_device`, with NumPy results."""
    return jax.tree.map(np.asarray, call_on_device(function, *arguments, static=static))


def on_device(tree: T) -> T:
    """Arrays that many calls will share, transferred once."""
    if all(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(tree)):
        return tree  # asking JAX would take longer than a small call
    with float64():
        return jax.device_put(tree)


def in_threads(function: Callable[[Any], T], items: Iterable[Any], threads: int | None = None) -> list[T]:
    """`map` on every core. Compiled code releases the interpreter's lock, so threads are enough."""
    items, threads = list(items), threads or cores()
    if len(items) < 2 or threads < 2:
        return [function(item) for item in items]
    pool, context = ThreadPoolExecutor(threads), copy_context()
    try:
        return list(pool.map(lambda item: context.copy().run(function, item), items))
    finally:
        pool.shutdown(cancel_futures=True)


def in_background(task: Callable[[], T]) -> "Future[T]":
    """Start a task in a thread of its own. An error stays in the future until its result is asked for."""
    pool = ThreadPoolExecutor(1)
    future = pool.submit(task)
    pool.shutdown(wait=False)
    return future


def in_chunks(function: Callable[..., Any], chunk: int, draws: Any, *shared: Any, used: Any = None) -> Any:
    """Trace `function([..., chunk], *shared)` over [draws, ...] arrays, and put the draws first again.

    If only the first few chunks are `used`, the others are skipped and give zeros; that cannot be differentiated.
    """
    count = len(jax.tree.leaves(draws)[0])

    def split(x: jax.Array) -> jax.Array:
        padded = jax.numpy.pad(x, [(0, -count % chunk)] + [(0, 0)] * (x.ndim - 1), mode="edge")
        return jax.numpy.moveaxis(padded.reshape(len(padded) // chunk, chunk, *x.shape[1:]), 1, -1)

    def join(y: jax.Array) -> jax.Array:
        return jax.numpy.moveaxis(y, -1, 1).reshape(len(y) * chunk, *y.shape[1:-1])[:count]

    pieces, each = jax.tree.map(split, draws), jax.jit(lambda x: function(x, *shared))
    if used is None:
        return jax.tree.map(join, lax.map(each, pieces))

    def fill(index: jax.Array, results: Any) -> Any:
        result = each(jax.tree.map(lambda x: x[index], pieces))
        return jax.tree.map(lambda whole, part: whole.at[index].set(part), results, result)

    shapes = each.eval_shape(jax.tree.map(lambda x: x[0], pieces))
    empty = jax.tree.map(lambda y: jax.numpy.zeros((-(-count // chunk), *y.shape), y.dtype), shapes)
    return jax.tree.map(join, lax.fori_loop(0, used, fill, empty))


def _program(function: Callable[..., Any], static: tuple[Any, ...], chunk: int, devices: int, *args: Any) -> Any:
    """One call of `over_draws`. Each device takes whole chunks, so results do not depend on how many there are."""

    def program(draws: Any, used: jax.Array, *shared: Any) -> Any:
        return in_chunks(functools.partial(function, *static), chunk, draws, *shared, used=used)

    if devices == 1:
        return program(*args)
    each = (_SPLIT, *[_WHOLE] * (len(args) - 1))
    return jax.shard_map(program, mesh=_mesh(devices), in_specs=each, out_specs=_SPLIT, check_vma=False)(*args)


def _mesh(devices: int) -> Mesh:
    return Mesh(np.array(jax.local_devices()[:devices]), ("draws",))


def _placed(tree: Any, devices: int, parts: PartitionSpec) -> Any:
    with float64():
        return tree if devices == 1 else jax.device_put(tree, NamedSharding(_mesh(devices), parts))


def _where_it_belongs(draws: Any) -> tuple[Any, Any]:
    """Arrays on an accelerator stay there, and so do their results. All else is NumPy's."""
    if _accelerator_memory() and isinstance(jax.tree.leaves(draws)[0], jax.Array):
        return draws, jax.numpy
    return jax.tree.map(np.asarray, draws), np


def over_draws(
    function: Callable[..., Any],
    draws: Any,
    *shared: Any,
    static: tuple[Any, ...] = (),
    chunk: int = CHUNK,
    chunks: int = CHUNKS_PER_CALL,
) -> Any:
    """Evaluate `function(*static, x[..., draws], *shared)` for arrays whose first axis is the draws.

    Any number of draws uses the same compiled code, and no more working memory than one call needs. A call covers
    `chunks` of `chunk` draws on a CPU. Draws that need several calls are sharded over all devices.
    """
    (draws, xp), count = _where_it_belongs(draws), len(jax.tree.leaves(draws)[0])

    def in_calls(chunk: int, chunks: int, threads: int) -> Any:
        devices = jax.local_device_count() if count > chunk * chunks else 1
        size, everywhere = chunk * chunks * devices, _placed(on_device(shared), devices, _WHOLE)
        calls = threads * math.ceil(count / size / threads)  # of equal length, and as many for each thread
        stride = size if devices > 1 else chunk * math.ceil(count / calls / chunk)
        finished: list[int] = []

        def one(start: int) -> Any:
            index = np.minimum(np.arange(start, start + size), count - 1)
            used = np.int64(min(math.ceil(min(stride, count - start) / chunk), chunks))
            with float64():
                rows = _placed(jax.tree.map(lambda x: x[index], draws), devices, _SPLIT)
                part = call_on_device(_program, rows, used, *everywhere, static=(function, static, chunk, devices))
                part = jax.tree.map(lambda x: xp.asarray(x)[: min(stride, count - start)], part)
            finished.append(min(stride, count - start))
            return part

        with doing(lambda: f"{sum(finished):,} of {count:,} draws" * (calls > threads)), float64():
            parts = in_threads(one, range(0, count, stride), threads)
            return jax.tree.map(lambda *parts: xp.concatenate(parts), *parts)

    if _accelerator_memory():
        return _in_widest_chunks(lambda chunk: in_calls(chunk, 1, 1), count)
    return in_calls(chunk, chunks, cores())


def over_lanes(work: Callable[..., T], draws: Any, *shared: Any, lanes: int = CHUNK) -> list[T]:
    """`work(columns, chunk, *shared)` on the host, for each chunk of some arrays [..., draws].

    It is for work of several calls of compiled code. The slice `columns` says which draws a chunk has; the last
    chunk repeats a draw, so that all have one shape. The chunks share the cores, or the devices if there are several.
    """
    draws, count, devices = _where_it_belongs(draws)[0], jax.tree.leaves(draws)[0].shape[-1], jax.local_devices()
    with float64():
        copies = [jax.device_put(shared, device) for device in devices] if devices[1:] else [on_device(shared)]

    def in_chunks_of(lanes: int) -> list[T]:
        finished: list[int] = []

        def one(start: int) -> T:
            index = np.minimum(np.arange(start, start + lanes), count - 1)
            with float64():
                chunk = jax.tree.map(lambda x: x[..., index], draws)
                result = work(slice(start, min(start + lanes, count)), chunk, *copies[start // lanes % len(copies)])
            finished.append(min(lanes, count - start))
            return result

        with doing(lambda: f"{sum(finished):,} of {count:,} draws" * (count > 1000)):
            return in_threads(one, range(0, count, lanes), max(cores(), len(devices)))

    return _in_widest_chunks(in_chunks_of, count) if _accelerator_memory() else in_chunks_of(lanes)


def over_draws_in_stages(function: Callable[..., Any], draws: Any, *shared: Any, lanes: int = CHUNK) -> Any:
    """As `over_draws`, for a `function` that runs on the host and calls compiled code of its own."""
    draws, xp = _where_it_belongs(draws)

    def work(columns: slice, chunk: Any, *shared: Any) -> Any:
        count = columns.stop - columns.start
        return jax.tree.map(lambda x: xp.moveaxis(xp.asarray(x), -1, 0)[:count], function(chunk, *shared))

    with float64():
        parts = over_lanes(work, jax.tree.map(lambda x: xp.moveaxis(x, 0, -1), draws), *shared, lanes=lanes)
        return jax.tree.map(lambda *parts: xp.concatenate(parts), *parts)

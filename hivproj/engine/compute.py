"""Run JAX functions in float64 on every core and device, without changing the caller's JAX settings."""

import functools
import math
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, ParamSpec, TypeVar

import jax
import numpy as np
from jax import lax
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from threadpoolctl import threadpool_limits

from hivproj.engine.activity import doing
from hivproj.engine.compiling import executable, float64
from hivproj.engine.machine import cores, keep_freed_memory

P = ParamSpec("P")
T = TypeVar("T")

# A model's arrays for this many draws stay in a core's own cache.
CHUNK = 64
# A call covers up to this many chunks. Each call gets new working memory, whose first use costs as much as a few.
CHUNKS_PER_CALL = 24
# An accelerator runs a chunk's draws side by side: these many for a few draws, and for many.
ACCELERATOR_CHUNKS = 1024, 16384
_SPLIT, _WHOLE = PartitionSpec("draws"), PartitionSpec()

keep_freed_memory()


def one_blas_thread(function: Callable[P, T]) -> Callable[P, T]:
    """Keep NumPy's idle threads, which spin after each product, off the cores that the likelihood needs."""

    @functools.wraps(function)
    def limited(*args: P.args, **kwargs: P.kwargs) -> T:
        with threadpool_limits(1, user_api="blas"):
            return function(*args, **kwargs)

    return limited


def describe_device() -> str:
    device, count = jax.local_devices()[0], jax.local_device_count()
    kind = f"{cores()} core{'s' * (cores() > 1)}" if device.platform == "cpu" else device.device_kind
    return f"{device.platform} ({kind}{f', {count} devices' * (count > 1)})"


def call_on_device(function: Callable[..., Any], *arguments: Any, static: tuple[Any, ...] = ()) -> Any:
    """`function(*static, *arguments)`, compiled once for each shape of the arguments."""
    with float64():
        return executable(function, static, arguments)(*arguments)


def call_in_single(function: Callable[..., Any], *arguments: Any, static: tuple[Any, ...] = ()) -> Any:
    """As `call_on_device`, for arguments `in_single`. It takes half the time, and its results are doubles again."""
    with float64():
        return call_on_device(_in_double, executable(function, static, arguments, double=False)(*arguments))


def in_single(tree: T) -> T:
    return jax.tree.map(lambda x: np.asarray(x, np.float32) if x.dtype == np.float64 else x, tree)


def _in_double(tree: T) -> T:
    return jax.tree.map(lambda x: x.astype(np.float64), tree)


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
    pool = ThreadPoolExecutor(threads)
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


def in_chunks(function: Callable[..., Any], chunk: int, draws: Any, *shared: Any, used: Any = None) -> Any:
    """Trace `function([..., chunk], *shared)` over [draws, ...] arrays, and put the draws first again.

    If only the first few chunks are `used`, the others are skipped and give zeros; that cannot be differentiated.
    """
    count = len(jax.tree.leaves(draws)[0])

    def split(x: jax.Array) -> jax.Array:
        padded = jax.numpy.pad(x, [(0, -count % chunk)] + [(0, 0)] * (x.ndim - 1), mode="edge")
        return jax.numpy.moveaxis(padded.reshape(len(padded) // chunk, chunk, *x.shape[1:]), 1, -1)

    def join(y: jax.Array) -> jax.Array:
        return jax.numpy.moveaxis(y, -1, 1).reshape(-1, *y.shape[1:-1])[:count]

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


def _accelerator_memory() -> float | None:
    """The bytes that one call may use on each accelerator; None on a CPU."""
    device = jax.local_devices()[0]
    return None if device.platform == "cpu" else (device.memory_stats() or {}).get("bytes_limit", 4e9) / 4


def over_draws(
    function: Callable[..., Any],
    draws: Any,
    *shared: Any,
    static: tuple[Any, ...] = (),
    chunk: int | None = None,
    chunks: int = CHUNKS_PER_CALL,
) -> Any:
    """Evaluate `function(*static, x[..., draws], *shared)` for NumPy arrays whose first axis is the draws.

    Any number of draws uses the same compiled code, and no more working memory than one call needs. Unless `chunk`
    is given, it suits the back end and its memory. Draws that need several calls are sharded over all devices.
    """
    count, memory = len(jax.tree.leaves(draws)[0]), _accelerator_memory()
    shared = on_device(shared)

    def rows(start: int, size: int, devices: int) -> Any:
        index = np.minimum(np.arange(start, start + size), count - 1)
        return _placed(jax.tree.map(lambda x: x[index], draws), devices, _SPLIT)

    def compiled(chunk: int, size: int, devices: int = 1) -> Any:
        return executable(_program, (function, static, chunk, devices), (rows(0, size, devices), np.int64(1), *shared))

    if chunk is None and memory is not None:
        narrow, wide = ACCELERATOR_CHUNKS
        chunk, chunks = wide if count > 2 * narrow else narrow, 1
        while chunk > CHUNK and _bytes_needed(compiled(chunk, chunk)) > memory:
            chunk //= 4
    chunk = chunk or CHUNK
    devices = jax.local_device_count() if count > chunk * chunks else 1
    size, shared = chunk * chunks * devices, _placed(shared, devices, _WHOLE)
    code = compiled(chunk, size, devices)

    stride = size
    if memory is None and devices == 1:  # equal calls, as many for each core
        calls = cores() * math.ceil(count / size / cores())
        stride = chunk * math.ceil(count / calls / chunk)

    def launch(start: int) -> Any:
        used = np.int64(min(math.ceil(min(stride, count - start) / chunk), chunks))
        with float64():
            return code(rows(start, size, devices), used, *shared)

    def finish(start: int) -> Any:
        part = jax.tree.map(np.asarray, launch(start))
        finished.append(min(stride, count - start))
        return part

    starts = range(0, count, stride)
    finished: list[int] = []
    if memory is None:
        with doing(lambda: f"{sum(finished):,} of {count:,} draws" * (len(starts) > cores())):
            parts = in_threads(finish, starts)
    else:
        parts = jax.device_get([launch(start) for start in starts])  # the host waits once, when all are queued
    return jax.tree.map(lambda *parts: np.concatenate([part[:stride] for part in parts])[:count], *parts)


def over_lanes(work: Callable[..., T], draws: Any, *shared: Any, lanes: int = CHUNK) -> list[T]:
    """`work(columns, chunk, *shared)` on the host, for each chunk of some NumPy arrays [..., draws].

    It is for work of several calls of compiled code. The slice `columns` says which draws a chunk has; the last
    chunk repeats a draw, so that all have one shape. The chunks share the cores, or the devices if there are several.
    """
    count, devices = jax.tree.leaves(draws)[0].shape[-1], jax.local_devices()
    lanes = lanes if _accelerator_memory() is None else ACCELERATOR_CHUNKS[0]
    with float64():
        copies = [jax.device_put(shared, device) for device in devices] if devices[1:] else [on_device(shared)]
    starts, finished = range(0, count, lanes), list[int]()

    def one(start: int) -> T:
        index = np.minimum(np.arange(start, start + lanes), count - 1)
        chunk = jax.tree.map(lambda x: x[..., index], draws)
        result = work(slice(start, min(start + lanes, count)), chunk, *copies[start // lanes % len(copies)])
        finished.append(min(lanes, count - start))
        return result

    with doing(lambda: f"{sum(finished):,} of {count:,} draws" * (count > 1000)):
        return in_threads(one, starts, max(cores(), len(devices)))


def _bytes_needed(code: Any) -> int:
    use = code.memory_analysis()
    return use.temp_size_in_bytes + use.argument_size_in_bytes + use.output_size_in_bytes if use else 0

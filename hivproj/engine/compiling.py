"""Compile JAX functions, and keep the machine code on disk between runs.

JAX's own cache is a setting of the whole process, and still traces every function anew, which takes a third of
a fit's time. This one is keyed by the source that may be traced, the libraries' versions and JAX's settings, so it
holds only the package's own functions.
"""

import contextlib
import contextvars
import functools
import hashlib
import os
import pickle
import pkgutil
import platform
import secrets
import threading
import time
from collections.abc import Callable, Hashable, Iterator
from pathlib import Path
from typing import Any

import jax
import numpy as np
import platformdirs

import hivproj
from hivproj.engine.activity import doing, holding
from hivproj.engine.fallback import notice, or_plainly
from hivproj.engine.locks import locked
from hivproj.engine.stopping import uninterrupted
from hivproj.engine.versions import jax_settings, versions

_MOST_BYTES = 1_000_000_000
_TRACED = ("engine", "demography", "inference", "models", "study")  # the folders whose code may be compiled
_SECONDS_TO_WAIT = 120  # for another process that compiles the same
_CPU_OPTIONS: dict[str, Any] = {
    "xla_cpu_prefer_vector_width": 512,
    "xla_cpu_multi_thread_eigen": False,  # each core has draws of its own
    # The YNNPACK library takes over reductions, and splits the loops around them into many small ones.
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_cpu_copy_insertion_use_region_analysis": True,  # a loop then updates more of its state in place
}

# Whether what is being traced will be compiled with all these options, and not by a user's own `jax.jit`.
TUNED = contextvars.ContextVar("TUNED", default=False)
SPANS: list[tuple[float, float]] = []  # when each compilation of this process began and ended


def float64() -> Any:
    """A context for double precision in this thread alone."""
    return jax.enable_x64(True)


@contextlib.contextmanager
def tracing() -> Iterator[None]:
    """The settings of all that is compiled. A GPU would otherwise round the factors of a float32 product to TF32."""
    with float64(), jax.default_matmul_precision("highest"):
        yield


def cache_folder() -> Path | None:
    chosen = os.environ.get("HIVPROJ_CACHE")
    return None if chosen == "off" else Path(chosen or platformdirs.user_cache_path("hivproj")) / "compiled"


@functools.cache
def _options() -> dict[str, Any]:
    """The tuning options that this version of XLA knows."""
    if jax.default_backend() != "cpu":
        return {}
    probe = jax.jit(lambda: None).lower()
    options = dict(_CPU_OPTIONS)
    for name, value in _CPU_OPTIONS.items():
        try:
            probe.compile({name: value})
        except jax.errors.JaxRuntimeError:
            del options[name]
            notice(f"the option {name}")
    return options


@functools.cache
def _environment() -> bytes:
    """The package's source and the machine."""
    digest = hashlib.sha256()
    package = Path(hivproj.__file__).parent
    for path in sorted(path for folder in _TRACED for path in (package / folder).rglob("*.py")):
        if hivproj.IMPORTED_AT < path.stat().st_mtime < time.time():
            raise LookupError(f"{path} may not be the code that is running")
        digest.update(path.read_bytes())
    processor = platform.processor()
    with contextlib.suppress(OSError):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next((line for line in lines if line.startswith(("flags", "Features"))), processor)
    devices = [(device.device_kind, device.client.platform_version) for device in jax.local_devices()]
    facts = platform.system(), platform.machine(), processor, devices, os.environ.get("XLA_FLAGS")
    digest.update(repr(facts).encode())
    return digest.digest()


def _describe(part: Any) -> str:
    """A name that is the same in every process. Raises `LookupError` for code from outside the package."""
    if isinstance(part, jax.tree_util.PyTreeDef):
        kind, static = part.node_data() or (type(None), "leaf")
        return f"{kind.__module__}.{kind.__name__}{_describe([static, *part.children()])}"
    if isinstance(part, tuple | list):
        return f"({','.join(map(_describe, part))})"
    if part is None or isinstance(part, str | int | float | np.dtype):
        return repr(part)
    name = f"{getattr(part, '__module__', '')}.{getattr(part, '__qualname__', '<')}"
    # A user's wrapper can have the name of the function that it wraps, so the name must lead back to this object.
    is_traced = name.startswith(tuple(f"hivproj.{folder}." for folder in _TRACED))
    if not is_traced or "<" in name or pkgutil.resolve_name(name) is not part:
        raise LookupError(name)
    return name


def _serializer() -> Any:
    return pkgutil.resolve_name("jax.experimental.serialize_executable")


def _file(signature: tuple[Any, ...]) -> Path | None:
    folder = or_plainly("a way to store compiled code", lambda: _serializer() and cache_folder(), lambda: None)
    try:
        described = _describe([signature, list(versions().items())])
        return folder and folder / hashlib.sha256(_environment() + described.encode()).hexdigest()
    except LookupError:
        return None


def _load(path: Path, arguments: tuple[Any, ...]) -> Any:
    """The stored code, or None if it is absent or damaged."""
    try:
        stored = path.read_bytes()
        if hashlib.sha256(stored[32:]).digest() != stored[:32]:
            return None
        code, results = pickle.loads(stored[32:])
        loaded = _serializer().deserialize_and_load(
            code, jax.tree.structure((arguments, {})), results, execution_devices=_devices(arguments)
        )
    except Exception:
        return None
    with contextlib.suppress(OSError):
        path.touch()
    return loaded


def _devices(arguments: Any) -> list[Any]:
    placed = (leaf.devices() for leaf in jax.tree.leaves(arguments) if isinstance(leaf, jax.Array))
    return sorted(next(placed, jax.local_devices()[:1]), key=lambda device: device.id)


def _store(path: Path, executable: Any) -> None:
    """Write atomically, and drop the least recently used. A cache that cannot be written only costs time."""
    with contextlib.suppress(Exception):
        code, _, results = _serializer().serialize(executable)
        content = pickle.dumps((code, results))
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        new = path.with_name(f".{secrets.token_hex(8)}")
        with uninterrupted():
            try:
                new.write_bytes(hashlib.sha256(content).digest() + content)
                os.replace(new, path)
            finally:
                new.unlink(missing_ok=True)
        size = 0
        for entry in sorted(path.parent.glob("[0-9a-f]" * 64), key=lambda p: -p.stat().st_mtime):
            size += entry.stat().st_size
            if size > _MOST_BYTES:
                entry.unlink()


class _Slot:
    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.executable: Any = None


@functools.lru_cache(maxsize=128)
def _slot(signature: Hashable) -> _Slot:
    return _Slot()


def executable(function: Callable[..., Any], static: tuple[Any, ...], arguments: tuple[Any, ...]) -> Any:
    """`function(*static, *arguments)` compiled for arguments like these. Call it inside `float64()`."""
    leaves, structure = jax.tree.flatten(arguments)
    kinds = tuple([(leaf.shape, leaf.dtype) if hasattr(leaf, "dtype") else type(leaf).__name__ for leaf in leaves])
    with float64():
        signature = function, static, structure, kinds, tuple(d.id for d in _devices(leaves)), jax_settings()
        slot = _slot(signature)
        with slot.lock:
            if slot.executable is None:
                slot.executable = _loaded_or_compiled(functools.partial(function, *static), arguments, _file(signature))
    return slot.executable


def _loaded_or_compiled(function: Callable[..., Any], arguments: tuple[Any, ...], path: Path | None) -> Any:
    with doing(lambda: "compiling"), tracing(), contextlib.ExitStack() as stack:
        if path and not path.exists():
            # The workers of a batch want the same code at the same moment: let one compile it for all.
            with contextlib.suppress(OSError):
                path.parent.parent.joinpath("locks").mkdir(parents=True, exist_ok=True)
                stack.enter_context(locked(path.parent.parent / "locks" / path.name[:3], _SECONDS_TO_WAIT))
        if path and (code := _load(path, arguments)):
            return code
        stack.enter_context(holding(TUNED, _options() == _CPU_OPTIONS))
        start, code = time.perf_counter(), jax.jit(function).lower(*arguments).compile(_options())
        SPANS.append((start, time.perf_counter()))
        # Code that JAX's own cache has loaded cannot be stored again.
        if path and not jax.config.values["jax_compilation_cache_dir"]:
            _store(path, code)
        return code

"""What compiled code, and so a result, depends on besides the package's own source."""

import contextlib
import importlib.metadata
import platform
import sys

import jax

import hivproj

_LIBRARIES = ("jax", "jaxlib", "numpy", "scipy", "numpyro", "optax", "arviz_stats")
_RANDOM_SETTINGS = ("jax_default_prng_impl", "jax_threefry_partitionable", "jax_random_seed_offset")
ASYNCHRONOUS = "jax_cpu_enable_async_dispatch"  # which changes no code
# A later import may define more, which must not change a key.
_SETTINGS = sorted(jax.config.values.keys() - {ASYNCHRONOUS})


def _version(library: str) -> str:
    """Of the code that is running, which an upgrade on the disk does not change; and without importing any."""
    with contextlib.suppress(AttributeError, KeyError):
        return sys.modules[library].__version__
    try:
        return importlib.metadata.version(library)
    except importlib.metadata.PackageNotFoundError:
        return "unknown"


def versions() -> dict[str, str]:
    """Of hivproj, Python and the libraries that compute; and JAX's settings for random numbers."""
    found = {"hivproj": hivproj.__version__, "python": platform.python_version()}
    found |= {library: _version(library) for library in _LIBRARIES}
    return found | {name: str(value) for name, value in jax.config.values.items() if name in _RANDOM_SETTINGS}


def jax_settings() -> str:
    """All of them, as they stand in this thread: many change what a function is traced or compiled to."""
    values = jax.config.values
    return repr([values[name] for name in _SETTINGS])

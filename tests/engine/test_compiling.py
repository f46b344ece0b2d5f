import functools

import jax
import numpy as np
import numpyro
import optax
import pytest

from hivproj.analysis.summaries.estimates import statistics
from hivproj.engine import compiling, compute, numerics


def test_compiled_code_is_reused_and_a_damaged_file_is_replaced(tmp_path, monkeypatch):
    monkeypatch.setenv("HIVPROJ_CACHE", str(tmp_path))

    def as_a_new_process():
        compiling._slot.cache_clear()
        return compute.call(numerics.ratio, np.array([6.0]), np.array([2.0]))[0]

    assert as_a_new_process() == 3
    (stored,) = (tmp_path / "compiled").iterdir()
    stored.write_bytes(stored.read_bytes()[:-9])
    assert as_a_new_process() == 3
    monkeypatch.setattr(jax, "jit", None)
    assert as_a_new_process() == 3


@functools.wraps(numerics.risk.fun)
def double(x):
    return 2 * x


def test_a_users_function_is_never_stored(tmp_path, monkeypatch):
    monkeypatch.setenv("HIVPROJ_CACHE", str(tmp_path))
    assert compute.over_draws(double, np.arange(3.0)).tolist() == [0, 2, 4]
    assert not list(tmp_path.iterdir())


def stored_after_a_call(folder):
    compute.call(numerics.ratio, np.ones(7), np.ones(7))
    return len(list((folder / "compiled").iterdir()))


@pytest.mark.parametrize("library", [numpyro, optax, np], ids=lambda library: library.__name__)
def test_code_is_compiled_again_after_an_upgrade(tmp_path, monkeypatch, library):
    monkeypatch.setenv("HIVPROJ_CACHE", str(tmp_path))
    for version, files in ((library.__version__, 1), (library.__version__, 1), ("99.0.0", 2)):
        compiling._slot.cache_clear()
        monkeypatch.setattr(library, "__version__", version)
        assert stored_after_a_call(tmp_path) == files


def test_code_is_compiled_again_under_other_random_numbers(tmp_path, monkeypatch):
    monkeypatch.setenv("HIVPROJ_CACHE", str(tmp_path))
    compiling._slot.cache_clear()
    assert stored_after_a_call(tmp_path) == 1
    with jax.default_prng_impl("rbg"):
        assert stored_after_a_call(tmp_path) == 2
    with jax.threefry_partitionable(False):
        assert stored_after_a_call(tmp_path) == 3
    with compiling.float64():
        assert stored_after_a_call(tmp_path) == 3


def test_only_code_that_may_be_traced_is_in_the_key():
    assert compiling._describe(numerics.ratio) == "hivproj.engine.numerics.ratio"
    with pytest.raises(LookupError):
        compiling._describe(statistics)

import functools

import jax
import numpy as np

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

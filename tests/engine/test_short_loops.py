"""The rewritten reverse pass against JAX's own."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from hivproj.engine import compute
from hivproj.engine.short_loops import in_short_loops


def epidemic(rates):
    """Has what is rewritten: a large loop, long and short sums, a shift, and a value with several readers."""

    def step(people, _):
        risk = jnp.tanh(rates * people.sum(axis=0, keepdims=True) / 20 + people.sum(axis=1, keepdims=True) / 3) / 9
        moved = people * risk
        return people - moved + jnp.pad(moved[:-1], ((1, 0), (0, 0), (0, 0))), (moved * risk).sum(axis=(0, 1))

    return (lax.scan(step, 1 + rates**2, length=7)[1] ** 2).sum()


def test_short_loops_change_no_gradient():
    rates = np.random.default_rng(0).uniform(size=(20, 3, 32))
    programs = []

    def rewritten(rates):
        programs.append(str(jax.make_jaxpr(lambda x: in_short_loops(jax.grad(epidemic), x))(rates)))
        return in_short_loops(jax.grad(epidemic), rates)

    np.testing.assert_allclose(compute.call(rewritten, rates), compute.call(jax.grad(epidemic), rates), rtol=1e-11)
    assert "pad[" not in programs[0] and "gather[" in programs[0]


def test_a_real_branch_is_kept():
    def branching(rates):
        return lax.cond(rates[0, 0, 0] > 0.5, epidemic, lambda rates: -2 * epidemic(rates / 2), rates)

    def rewritten(rates):
        return in_short_loops(jax.grad(branching), rates)

    rates = np.random.default_rng(0).uniform(size=(20, 3, 32))
    for first in (0.2, 0.8):
        rates[0, 0, 0] = first
        np.testing.assert_allclose(compute.call(rewritten, rates), compute.call(jax.grad(branching), rates), rtol=1e-11)

"""Chains of numpyro's No-U-Turn sampler, whose kernel is numpyro's own, run side by side and tuned together."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpyro.infer.hmc import hmc
from numpyro.infer.util import ParamInfo

from hivproj.engine import compute
from hivproj.engine.compiling import executable
from hivproj.engine.numerics import Tensor
from hivproj.inference.chains.whitening import refitted_root, square_root
from hivproj.inference.priors import Floats
from hivproj.inference.target import Evaluator, Target, log_likelihood

BLOCK = 25  # the iterations in one call of the compiled code
_DEPTH = 8  # at most 255 leapfrog steps: a whitened posterior needs far fewer
_ACCEPTANCE = 0.85


class Trace(NamedTuple):
    """States of chains in an evaluator's coordinates. A field may have the axes [chain, iteration] before its own."""

    z: Tensor  # [d]
    energy: Tensor  # minus the log posterior
    slope: Tensor  # [d], of the energy
    step: Tensor
    leapfrogs: Tensor
    diverging: Tensor


def nuts_kernel(start: Trace, seed: Array, target: Target, root: Array, whitening: Array, adaptation: Array) -> Trace:
    """BLOCK iterations of one chain. It moves in y, where z = root y; only with no `adaptation` is it exact."""

    def energy(y: Array) -> Array:
        z = root @ y
        value = 0.5 * z @ z - log_likelihood(z[:, None], target)[0]
        return jnp.where(value > -jnp.inf, value, jnp.inf)

    begin, advance = hmc(energy, algo="NUTS")
    # Handing over the start's energy and slope spares a second compilation of the gradient.
    known = ParamInfo(whitening @ start.z, start.energy, root.T @ start.slope)
    untuned = {"adapt_step_size": False, "adapt_mass_matrix": False, "trajectory_length": None}
    first = begin(known, 0, start.step, max_tree_depth=_DEPTH, rng_key=jax.random.key(seed), **untuned)

    def iterate(state: Tensor, _: None) -> tuple[Tensor, Trace]:
        state = advance(state)
        step = state.adapt_state.step_size * jnp.exp(adaptation * (state.accept_prob - _ACCEPTANCE))
        z, slope = root @ state.z, whitening.T @ state.z_grad
        state = state._replace(adapt_state=state.adapt_state._replace(step_size=step))
        return state, Trace(z, state.potential_energy, slope, step, state.num_steps, state.diverging)

    return lax.scan(iterate, first, length=BLOCK)[1]


def all_chains_kernel(starts: Trace, seeds: Array, *shared: Tensor) -> Trace:
    """`nuts_kernel` for every chain as one batch. Each iteration then waits for the longest path."""
    return jax.vmap(lambda start, seed: nuts_kernel(start, seed, *shared))(starts, seeds)


def as_one_batch() -> bool:
    """A processor is faster with a thread for each chain. An accelerator would take those one after another."""
    return jax.default_backend() != "cpu"


class Chains:
    """The present state of every chain, and the whitening that they share."""

    def __init__(self, evaluate: Evaluator, z: Floats, covariance: Floats, rng: np.random.Generator) -> None:
        self.evaluate, self.rng = evaluate, rng
        value, gradient = evaluate.value_and_gradient(z)
        self.state = _at(z, 0.5 * (z * z).sum(axis=1) - value, z - gradient)
        self.root = square_root(covariance)

    @staticmethod
    def prepare(evaluate: Evaluator) -> None:
        """Start compiling now, beside the gradient."""
        d = evaluate.dimension
        start = jax.tree.map(lambda x: x[0], _at(np.zeros((1, d)), np.zeros(1), np.zeros((1, d))))
        arguments = start, np.int64(0), evaluate.target, np.eye(d), np.eye(d), 0.0
        if not as_one_batch():
            compute.in_background(lambda: executable(nuts_kernel, (), arguments))

    def run(self, blocks: int, adaptation: float = 0.0) -> Trace:
        """Advance every chain; [chain, iteration, ...]."""
        shared = compute.on_device((self.evaluate.target, self.root, np.linalg.inv(self.root)))

        seeds = self.rng.integers(2**62, size=(len(self.state.z), blocks))

        def advance(kernel: Callable[..., Trace], state: Trace, seeds: np.ndarray) -> Trace:
            """One chain with `seeds` [block], or all as a batch with [chain, block]."""
            axis, traces = seeds.ndim - 1, []
            for seed in seeds.T:
                traces.append(compute.call(kernel, state, seed, *shared, adaptation))
                state = jax.tree.map(lambda x: np.take(x, -1, axis), traces[-1])
            return jax.tree.map(lambda *x: np.concatenate(x, axis), *traces)

        def alone(chain: int) -> Trace:
            return advance(nuts_kernel, jax.tree.map(lambda x: x[chain], self.state), seeds[chain])

        if as_one_batch():
            trace = advance(all_chains_kernel, self.state, seeds)
        else:
            trace = jax.tree.map(lambda *x: np.stack(x), *compute.in_threads(alone, range(len(seeds))))
        self.state = jax.tree.map(lambda x: x[:, -1], trace)
        self.evaluate.tally.gradients += int(trace.leapfrogs.sum())
        return trace

    def set_step(self, step: float) -> None:
        self.state = self.state._replace(step=np.full(len(self.state.z), step))

    def whiten(self, trace: Trace) -> None:
        self.root = refitted_root(self.root, trace.z, trace.slope)


def _at(z: Floats, energy: Floats, slope: Floats) -> Trace:
    count, d = z.shape
    return Trace(z, energy, slope, np.full(count, 0.5 / d**0.25), np.zeros(count, int), np.zeros(count, bool))


def joined(traces: list[Trace]) -> Trace:
    return jax.tree.map(lambda *x: np.concatenate(x, axis=1), *traces)

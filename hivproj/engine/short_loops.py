"""Rewrite a reverse pass as short loops that a CPU runs in vector instructions.

XLA fuses operations into loops. In code that JAX has differentiated, it computes each shared value again in every
loop that reads it, and builds loops of hundreds of operations that it cannot vectorise. Here each value that
is worth storing gets a loop of its own, and sums and pads get a form that is vectorised.
No value changes, but for rounding.
"""

from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from hivproj.engine.activity import holding
from hivproj.engine.compiling import TUNED
from hivproj.engine.fallback import or_plainly
from hivproj.engine.numerics import WITHOUT_BARRIERS

_MOST_REPEATED = 4  # operations that may be computed again for each reader
_LONGEST_UNROLLED = 16  # of an axis that is summed inside a loop over the draws
_SMALLEST_BODY = 1024  # numbers. XLA makes one kernel of a small loop, and aborts if that has calls in it
_CALLS = dict.fromkeys(["jit", "remat2"], "jaxpr") | dict.fromkeys(["custom_jvp_call", "closed_call"], "call_jaxpr")
_BODIES = {"scan": "jaxpr", "while": "body_jaxpr", "cond": "branches"}
_FREE = {"reshape", "squeeze", "broadcast_in_dim", "slice", "convert_element_type", "dynamic_slice", "split", "copy"}
_READ_FROM_MEMORY = {"pad", "gather", "concatenate"}
_STORED = {"dynamic_update_slice", "dot_general", "optimization_barrier", *_BODIES}


class _Pending:
    """A value that is not stored. It is computed from its `inputs` in the loop of whatever reads it."""

    def __init__(self, function: Callable[..., Array], inputs: list[Any], work: int = 1) -> None:
        self.function, self.inputs, self.array = function, inputs, None
        self.work = work + sum(value.work for value in inputs if _is_pending(value))

    def leaves(self) -> dict[int, Any]:
        found: dict[int, Any] = {}
        for value in self.inputs:
            if _is_pending(value):
                found |= value.leaves()
            elif isinstance(array := _array(value), jax.core.Tracer):
                found[id(array)] = array
        return found

    def computed(self, known: dict[int, Any]) -> Any:
        if id(self) not in known:
            arrays = (x.computed(known) if _is_pending(x) else known.get(id(_array(x)), _array(x)) for x in self.inputs)
            known[id(self)] = self.function(*arrays)
        return known[id(self)]


def _is_pending(value: Any) -> bool:
    return isinstance(value, _Pending) and value.array is None


def _array(value: Any) -> Any:
    if not isinstance(value, _Pending):
        return value
    return value.computed({}) if value.array is None else value.array


def _stored(value: Any) -> Any:
    """XLA removes its own barriers before it fuses, but cannot fuse through a call that it may not inline."""
    from jax.experimental.xla_metadata import set_xla_metadata

    if _is_pending(value) and value.work and (leaves := value.leaves()):
        loop = jax.jit(lambda *arrays: value.computed(dict(zip(leaves, arrays, strict=True))))
        value.array = set_xla_metadata(loop(*leaves.values()), inlineable="false")
    return value


def _bound(equation: Any, arguments: list[Any], **changes: Any) -> list[Any]:
    results = equation.primitive.bind(*arguments, **equation.primitive.get_bind_params(equation.params | changes))
    return results if equation.primitive.multiple_results else [results]


def _summed(value: Any, shape: tuple[int, ...], axes: tuple[int, ...]) -> Any:
    """One axis at a time."""
    for done, axis in enumerate(sorted(axes)):
        if shape[axis] > _LONGEST_UNROLLED:
            value = jnp.tensordot(np.ones(shape[axis]), _array(value), (0, axis - done))
        elif shape[axis] > 1:
            value = _stored(_Pending(partial(jnp.sum, axis=axis - done), [value]))
        else:
            value = _Pending(partial(jnp.squeeze, axis=axis - done), [value], work=0)
    return value


def _padded(values: Array, filling: Array, widths: tuple[tuple[int, int, int], ...]) -> Array:
    """By gathering rows, where a pad would branch at every element."""
    for axis, (before, after, _) in enumerate(widths):
        if before or after:
            rows = np.arange(-before, values.shape[axis] + after)
            nearest = np.clip(rows, 0, values.shape[axis] - 1)
            inside = (rows == nearest).reshape(-1, *[1] * (values.ndim - axis - 1))
            values = jnp.where(inside, jnp.take(values, nearest, axis, mode="clip"), filling)
    return values


def _rewritten(equation: Any, inputs: list[Any]) -> list[Any]:
    name, params = equation.primitive.name, equation.params
    if name in _BODIES and max(variable.aval.size for variable in equation.outvars) >= _SMALLEST_BODY:
        bodies = jax.tree.map(_rewritten_body, params[_BODIES[name]])
        return _bound(equation, list(map(_array, inputs)), **{_BODIES[name]: bodies})
    if name in _STORED or not inputs:
        return _bound(equation, list(map(_array, inputs)))
    first = equation.invars[0].aval
    if name in _READ_FROM_MEMORY or (name == "broadcast_in_dim" and np.prod(params["shape"]) > first.size):
        inputs = list(map(_stored, inputs))
    if name == "reduce_sum" and first.dtype == jnp.float64:
        return [_summed(inputs[0], first.shape, params["axes"])]
    if name == "pad" and first.size and not any(between for *_, between in params["padding_config"]):
        return [_Pending(partial(_padded, widths=params["padding_config"]), inputs)]

    def result(index: int, *arrays: Any) -> Array:
        return _bound(equation, list(arrays))[index]

    return [_Pending(partial(result, index), inputs, name not in _FREE) for index in range(len(equation.outvars))]


def _rewritten_body(body: Any) -> Any:
    return jax.make_jaxpr(lambda *arguments: _evaluated(body, arguments))(*body.in_avals)


def _is_literal(variable: Any) -> bool:
    return hasattr(variable, "val")


def _interpreted(jaxpr: Any, constants: Any, arguments: Any, apply: Callable[[Any, list[Any]], list[Any]]) -> list[Any]:
    """The results of a jaxpr, with `apply(equation, inputs)` giving those of each equation."""
    known = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*constants, *arguments], strict=True))

    def read(variables: list[Any]) -> list[Any]:
        return [variable.val if _is_literal(variable) else known[variable] for variable in variables]

    for equation in jaxpr.eqns:
        known.update(zip(equation.outvars, apply(equation, read(equation.invars)), strict=True))
    return read(jaxpr.outvars)


def _without_calls(equation: Any, inputs: list[Any]) -> list[Any]:
    if equation.primitive.name not in _CALLS:
        return _bound(equation, inputs)
    called = equation.params[_CALLS[equation.primitive.name]]
    return _interpreted(getattr(called, "jaxpr", called), getattr(called, "consts", ()), inputs, _without_calls)


def _evaluated(closed: Any, arguments: Any) -> list[Any]:
    from jax.interpreters.partial_eval import dce_jaxpr

    flat = jax.make_jaxpr(lambda *x: _interpreted(closed.jaxpr, closed.consts, x, _without_calls))(*arguments)
    jaxpr, _ = dce_jaxpr(flat.jaxpr, True, instantiate=True)
    reads = [*jaxpr.outvars, *(variable for equation in jaxpr.eqns for variable in equation.invars)]
    readers = Counter(variable for variable in reads if not _is_literal(variable))

    def stored_if_shared(variable: Any, value: Any) -> Any:
        return _stored(value) if readers[variable] > 1 and _is_pending(value) and value.work > _MOST_REPEATED else value

    def apply(equation: Any, inputs: list[Any]) -> list[Any]:
        return list(map(stored_if_shared, equation.outvars, _rewritten(equation, inputs)))

    return list(map(_array, _interpreted(jaxpr, flat.consts, arguments, apply)))


def in_short_loops(function: Callable[..., Any], *arguments: Any) -> Any:
    """`function(*arguments)`."""

    def rewritten() -> Any:
        with holding(WITHOUT_BARRIERS, True):
            closed, shapes = jax.make_jaxpr(function, return_shape=True)(*arguments)
        return jax.tree.unflatten(jax.tree.structure(shapes), _evaluated(closed, jax.tree.leaves(arguments)))

    plainly = partial(function, *arguments)
    return or_plainly("a way to rewrite traced code", rewritten, plainly) if TUNED.get() else plainly()

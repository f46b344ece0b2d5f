"""A function of many draws, offered to a user's own JAX code as a function of one.

Under `jax.vmap` the draws join the last axis, where the kernels are fast. Derivatives are taken inside the call, so
all arithmetic is in float64 even if the user's is not. That needs a primitive: JAX has no public way to give one
function both a rule for `vmap` and a reverse mode.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from hivproj.engine import compute
from hivproj.engine.compiling import float64
from hivproj.engine.derivatives import of_some
from hivproj.engine.fallback import or_plainly
from hivproj.engine.stages import is_traced

Recipe = tuple[Any, ...]  # a function of (*the rest, operands, constants); operands and results are [..., draws]


def _cooked(recipe: Recipe, operands: Sequence[Any], constants: Any) -> Any:
    return recipe[0](*recipe[1:], [operand.astype(np.float64) for operand in operands], constants)


def _original(function: Callable[..., Any], structure: Any, operands: list[Any], constants: Any) -> Any:
    known, data = constants
    traced, draws = iter(operands), operands[0].shape[-1]
    leaves = [next(traced) if x is None else jnp.broadcast_to(x[..., None], (*x.shape, draws)) for x in known]
    results = function(structure.unflatten(leaves), data)
    return jax.tree.map(lambda x: jnp.broadcast_to(x, (*x.shape[:-1], draws)), results)


def _along(recipe: Recipe, moving: tuple[int, ...], operands: list[Any], constants: Any) -> list[Any]:
    """The operands end with the tangents of those that are `moving`."""
    primals, tangents = operands[: -len(moving)], operands[-len(moving) :]
    function = of_some(lambda *x: jax.tree.leaves(_cooked(recipe, x, constants)), primals, moving)
    return jax.jvp(function, [primals[place] for place in moving], tangents)[1]


def _back(recipe: Recipe, moving: tuple[int, ...], used: tuple[int, ...], operands: list[Any], constants: Any) -> Any:
    """The operands end with the slopes by the results that are `used`."""
    primals, slopes = operands[: -len(used)], operands[-len(used) :]
    function = of_some(lambda *x: jax.tree.leaves(_cooked(recipe, x, constants)), primals, moving)
    picked = jax.vjp(lambda *x: [*map(function(*x).__getitem__, used)], *(primals[place] for place in moving))
    return list(picked[1](slopes))


class _Call(NamedTuple):
    recipe: Recipe
    constants: Callable[[], Any]  # which JAX would round to its user's precision, if it saw them
    results: tuple[tuple[tuple[int, ...], Any], ...]  # the shape for one draw, and the type

    def _rounded(self, results: Any) -> list[Any]:
        return [x.astype(kind) for x, (_, kind) in zip(jax.tree.leaves(results), self.results, strict=True)]

    def shapes(self, *operands: Any) -> list[Any]:
        return [jax.core.ShapedArray((operands[0].shape[0], *shape), kind) for shape, kind in self.results]

    def evaluated(self, *operands: Any) -> list[Any]:
        return [jnp.asarray(x) for x in self._rounded(_at_once(self.recipe, operands, self.constants()))]

    def traced(self, *operands: Any) -> list[Any]:
        widest = compute.CHUNK if jax.default_backend() == "cpu" else compute.ACCELERATOR_CHUNKS[0]
        with float64():
            function, chunk = functools.partial(_cooked, self.recipe), min(widest, len(operands[0]))
            return self._rounded(compute.in_chunks(function, chunk, operands, compute.on_device(self.constants())))


def _at_once(recipe: Recipe, operands: Sequence[Any], constants: Any) -> Any:
    chunk = 1 if len(operands[0]) == 1 else compute.CHUNK
    return compute.over_draws(_cooked, operands, constants, static=(recipe,), chunk=chunk, chunks=1)


def _folded(operands: Sequence[Any], axes: Sequence[int | None], call: _Call) -> tuple[list[Any], list[int]]:
    size = next(x.shape[axis] for x, axis in zip(operands, axes, strict=True) if axis is not None)
    each = zip(operands, axes, strict=True)
    batched = [jnp.broadcast_to(x, (size, *x.shape)) if axis is None else jnp.moveaxis(x, axis, 0) for x, axis in each]
    results = _primitive().bind(*(x.reshape(size * x.shape[1], *x.shape[2:]) for x in batched), call=call)
    return [x.reshape(size, len(x) // size, *x.shape[1:]) for x in results], [0] * len(results)


@functools.cache
def _primitive() -> Any:
    """Its operands and results are [draws, ...]."""
    from jax.extend.core import Primitive
    from jax.interpreters import ad, batching, mlir

    def slopes(primals: Sequence[Any], tangents: Sequence[Any], call: _Call) -> tuple[Any, Any]:
        moving = tuple(place for place, tangent in enumerate(tangents) if not isinstance(tangent, ad.Zero))
        along = call._replace(recipe=(_along, call.recipe, moving))
        return primitive.bind(*primals, call=call), primitive.bind(
            *primals, *map(tangents.__getitem__, moving), call=along
        )

    def transposed(slopes: Sequence[Any], *operands: Any, call: _Call) -> list[Any]:
        _, recipe, moving = call.recipe
        primals, tangents = operands[: -len(moving)], operands[-len(moving) :]
        if not (used := tuple(place for place, slope in enumerate(slopes) if not isinstance(slope, ad.Zero))):
            return [None] * len(operands)
        results = tuple((primals[place].shape[1:], primals[place].dtype) for place in moving)
        back = _Call((_back, recipe, moving, used), call.constants, results)
        found = primitive.bind(*primals, *map(slopes.__getitem__, used), call=back)
        return [None] * len(primals) + [
            y if ad.is_undefined_primal(x) else None for x, y in zip(tangents, found, strict=True)
        ]

    def lowered(context: Any, *operands: Any, call: _Call) -> Any:
        with float64():  # some operations are traced again as they are lowered
            return mlir.lower_fun(call.traced)(context, *operands)

    primitive = Primitive("hivproj_per_draw")
    primitive.multiple_results = True
    primitive.def_impl(lambda *operands, call: call.evaluated(*operands))
    primitive.def_abstract_eval(lambda *operands, call: call.shapes(*operands))
    mlir.register_lowering(primitive, lowered)
    batching.primitive_batchers[primitive] = _folded
    ad.primitive_jvps[primitive], ad.primitive_transposes[primitive] = slopes, transposed
    return primitive


@functools.lru_cache(maxsize=64)
def _results_of(recipe: Recipe, structure: Any, shapes: tuple[Any, ...]) -> Any:
    with float64():
        return jax.eval_shape(functools.partial(_cooked, recipe), *structure.unflatten(shapes))


def _of_one(function: Callable[[Any, Any], Any], varied: Any, data: Any) -> Any:
    leaves, structure = jax.tree.flatten(varied)
    operands = [leaf.astype(np.result_type(leaf.dtype, np.float32))[None] for leaf in leaves if is_traced(leaf)]
    constants = [None if is_traced(leaf) else np.asarray(leaf, float) for leaf in leaves], data
    recipe, kind = (_original, function, structure), jnp.result_type(*operands)
    given, layout = jax.tree.flatten(([np.empty((*x.shape[1:], 1)) for x in operands], constants))
    shapes = tuple(jax.ShapeDtypeStruct(np.shape(x), np.result_type(getattr(x, "dtype", x))) for x in given)
    results, tree = jax.tree.flatten(_results_of(recipe, layout, shapes))
    call = _Call(recipe, lambda: constants, tuple((x.shape[:-1], kind) for x in results))
    found = or_plainly(
        "rules for primitives", lambda: _primitive().bind(*operands, call=call), lambda: call.traced(*operands)
    )
    return jax.tree.unflatten(tree, [x[0] for x in found])


def per_draw(function: Callable[[Any, Any], Any], varied: Any, data: Any, batch_axes: int = 0) -> Any:
    """`function(varied, data)`, of arrays [..., draws], for arrays that are one draw, or that start with `batch_axes`.

    If nothing is traced, it runs on every core and gives NumPy's float64.
    """
    if is_traced(varied):
        mapped = functools.partial(_of_one, function, data=data)
        for _ in range(batch_axes):
            mapped = jax.vmap(mapped)
        return mapped(varied)
    leaves, structure = jax.tree.flatten(varied)
    batch = leaves[0].shape[:batch_axes]
    operands = [np.reshape(leaf, (math.prod(batch), *leaf.shape[batch_axes:])) for leaf in leaves]
    results = _at_once((_original, function, structure), operands, ([None] * len(leaves), data))
    return jax.tree.map(lambda x: x.reshape((*batch, *x.shape[1:])), results)

"""The likelihood and its gradient, as calls of code that is compiled in stages.

The projection and the rows are compiled apart, so no row can change the former's code.
"""

import jax
import numpy as np

from hivproj.demography.ages import Floats
from hivproj.engine import compute
from hivproj.models.annual.kernel import log_likelihood as kernel
from hivproj.models.annual.kernel.projection import projected, reversed_from, with_starts
from hivproj.models.annual.kernel.records import Inputs
from hivproj.models.annual.kernel.yearly_results import for_rows
from hivproj.models.annual.projector import for_fit_kernel

_GRADIENT_LANES = 32  # as quick for each draw as 64, and twice as quick for a step of few chains


def _of_region(columns: slice, values: dict[str, Floats], region: kernel.Region, single: Inputs | None) -> Floats:
    _, inputs, cuts, readings, observed, _ = region
    if single is None:
        results = for_fit_kernel(kernel.of_projection(values), inputs, cuts).read_by_rows()
    else:
        given = compute.in_single(kernel.of_projection(values))
        results = compute.call_in_single(projected, given, single, cuts, static=(for_rows,))
    terms = compute.call(kernel.of_results, results, kernel.of_rows(values), inputs.base, cuts, readings, observed)
    return terms[: columns.stop - columns.start]


def log_likelihood(theta: Floats, data: kernel.Data, roughly: bool = False) -> Floats:
    """[draw, d] -> [draw]. `roughly`, the projection is in single precision, which moves it by about 0.001."""
    result = np.zeros(len(theta))
    for region in data.regions:
        values = jax.tree.map(np.asarray, region.parameters).unpack(theta.T)
        single = compute.in_single(region.inputs) if roughly else None
        result += np.concatenate(compute.over_lanes(_of_region, values, region, single))
    return result


def _slopes_of_region(values: dict[str, Floats], region: kernel.Region) -> tuple[Floats, dict[str, Floats]]:
    _, inputs, cuts, readings, observed, _ = region
    projection = kernel.of_projection(values), inputs, cuts
    rows = kernel.of_rows(values), inputs.base, cuts, readings, observed
    results, starts = compute.call_on_device(with_starts, *projection, static=(for_rows,))
    value, by_results, by_rows = compute.call_on_device(kernel.slopes_of_results, results, *rows)
    by_projection = compute.call(reversed_from, by_results, starts, *projection, static=(for_rows,))
    return jax.tree.map(np.asarray, (value, by_projection | by_rows))


def _slopes_of_chunk(columns: slice, chunk: tuple[Floats, dict[int, Floats]], data: kernel.Data) -> Floats:
    """[1 + d, draws]: the log-likelihood, and then its gradient."""
    (theta, weights), (leaves, structure) = chunk, jax.tree.flatten(data)
    data = jax.tree.unflatten(structure, [weights.get(index, leaf) for index, leaf in enumerate(leaves)])
    result = np.zeros((1 + len(theta), theta.shape[1]))
    for region in data.regions:
        parameters = jax.tree.map(np.asarray, region.parameters)
        value, slopes = _slopes_of_region(parameters.unpack(theta), region)
        result += np.vstack([value, parameters.slopes_by_theta(slopes, len(theta))])
    return result[:, : columns.stop - columns.start]


def value_and_gradient(
    theta: Floats, data: kernel.Data, weights: dict[int, Floats] | None = None
) -> tuple[Floats, Floats]:
    """[draw, d] -> [draw], [draw, d]. A draw may have its own `weights` [draw, ..., 1], by the data's leaf."""
    by_lane = {index: np.moveaxis(leaf.squeeze(-1), 0, -1) for index, leaf in (weights or {}).items()}
    result = np.hstack(compute.over_lanes(_slopes_of_chunk, (theta.T, by_lane), data, lanes=_GRADIENT_LANES))
    return result[0], result[1:].T

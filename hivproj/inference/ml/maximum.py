"""The maximum of a likelihood, and what its Hessian says about each parameter."""

import copy
from collections.abc import Mapping
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hivproj.errors import InputError, suggest
from hivproj.inference import importance
from hivproj.inference.curvature import frame_of, with_hessian
from hivproj.inference.gradient_check import require_gradients
from hivproj.inference.ml.ranges import Ranges, ascend, random_effects
from hivproj.inference.modes import climb_in_two_legs, distinct
from hivproj.inference.priors import Floats
from hivproj.inference.result import Progress
from hivproj.inference.rough import cheapest
from hivproj.inference.target import Evaluator

GAIN_LIMIT = 1e-3  # in log-likelihood: a twentieth of a standard error from the maximum
_ROUNDS = (20, 40, 80, 200, 400, 800)  # gradients between one Hessian and the next
_FLAT = 3.0  # a standard error of this many times a parameter's whole range
_DIFFERENCE = 1e-7  # in a parameter's place, and away from the nearer bound
_NEAR = 0.2  # in log density, to a posterior mode that only serves as a start


class Peak:
    """A point `z`, with derivatives by the places in the parameters' ranges."""

    def __init__(self, evaluate: Evaluator, z: Floats) -> None:
        self.z, self.ranges, self.names = z, Ranges.of(evaluate.problem), np.array(evaluate.problem.names)
        self.random = random_effects(evaluate.problem)
        self.place = self.ranges.place(z)

        def by_place(places: Floats) -> tuple[Floats, Floats]:
            points = self.ranges.z_at_place(places)
            values, gradients = evaluate.value_and_gradient(points)
            return values, gradients / self.ranges.place_per_z(points)

        steps = np.diag(np.where(z > 0, -_DIFFERENCE, _DIFFERENCE))
        self.value, gradient, hessian = with_hessian(by_place, self.place, steps)
        self.broken = ~np.isfinite(gradient) | ~np.isfinite(hessian).all(axis=0)
        self.finite = not self.broken.any()
        self.gradient, self.hessian = (np.where(self.finite, x, 0) for x in (gradient, hessian))
        # On a bound: close to it, and pressed against it harder than the curvature can hold.
        room, outward = np.minimum(self.place, 1 - self.place), np.sign(z)
        close = self.ranges.closed & (room < 1e-3)
        self._hold(close & (self.gradient * outward > np.maximum(1e-3, -2 * room * np.diag(self.hessian))))
        # On a ridge the curvature is that high only until the other parameters follow, as they do in Newton's step.
        carried_out = close & (self._inverse(1.0) @ self.gradient * outward > np.maximum(1e-3, 2 * room))
        self._hold(self.on_bound | carried_out)

    def _hold(self, on_bound: NDArray[np.bool_]) -> None:
        self.on_bound, self.free = on_bound, np.ix_(~on_bound, ~on_bound)
        self.curvatures, self.axes = np.linalg.eigh(-self.hessian[self.free])

    def _inverse(self, floor: float) -> Floats:
        result = np.zeros_like(self.hessian)
        result[self.free] = (self.axes / np.maximum(self.curvatures, floor)) @ self.axes.T
        return result

    @cached_property
    def covariance(self) -> Floats:
        """[d, d], of the places, with those on a bound held there."""
        return self._inverse(1e-6)

    @cached_property
    def errors(self) -> Floats:
        return np.sqrt(np.diag(self.covariance))

    @property
    def unidentified(self) -> NDArray[np.bool_]:
        return self.errors > _FLAT

    @cached_property
    def newton_step(self) -> Floats:
        step = self._inverse(1.0) @ self.gradient
        return np.where(self.on_bound, np.rint(self.place) - self.place, step)

    @property
    def gain_left(self) -> float:
        return float(self.gradient @ self.newton_step / 2)

    @property
    def reached(self) -> bool:
        return self.finite and self.gain_left < GAIN_LIMIT and bool((self.curvatures > -0.1).all())

    @cached_property
    def hessian_by_angle(self) -> Floats:
        return self.ranges.hessian_by_angle(self.z, self.gradient, self.hessian)

    @property
    def log_likelihood(self) -> float:
        """With any random effects integrated out, by Laplace's approximation."""
        rate = self.ranges.place_per_z(self.z)
        precision = -(self.hessian * np.outer(rate, rate))[np.ix_(self.random, self.random)]
        return self.value - float(np.linalg.slogdet(precision)[1]) / 2

    def on_normal_scale(self, evaluate: Evaluator) -> "Peak":
        """For a table: with the `z`, `place` and `errors` of each lever itself, in place of its ridge's."""
        if not evaluate.coordinates.levers:
            return self
        step, moved = 1e-5 * np.eye(len(self.z)), copy.copy(self)
        z = evaluate.to_normal_scale(np.vstack([self.z, self.z + step, self.z - step]))[0]
        above, below = np.split(z[1:], 2)
        rate = self.ranges.place_per_z(self.z)
        slopes = (above - below).T / 2e-5 * np.outer(rate, 1 / rate)  # of the new places by the old
        moved.z, moved.place = z[0], self.ranges.place(z[0])
        moved.errors = np.sqrt(np.diag(slopes @ self.covariance @ slopes.T))
        return moved

    def verdict(self, bounded: bool) -> tuple[bool, str]:
        """Whether this is a maximum that pins every parameter down, and what a user must know of it."""
        if not self.finite:
            return False, (
                f"The second derivatives for {listing(self.names[self.broken])} are not finite at the best point "
                "found, so it has no standard errors. Use the method imis."
            )
        if not self.reached:
            cause = "It may lie against the prevalence_bounds, which gradients cannot see. " if bounded else ""
            return False, f"No maximum of the likelihood was reached. {cause}Try more starts, or the method imis."
        message = f"The log-likelihood has its maximum at {self.log_likelihood:.2f}."
        if self.on_bound.any():
            message += f" On a bound of the allowed range, and held there: {listing(self.names[self.on_bound])}."
        if self.unidentified.any():
            return False, (
                f"The data do not identify {listing(self.names[self.unidentified])}: other values fit equally well, "
                f"so these estimates are arbitrary. Fix or tie some of them, or use the method imis. {message}"
            )
        return True, message

    def facts(self) -> dict[str, object]:
        return {
            "max_log_likelihood": self.log_likelihood,
            **({"random_effects": self.names[self.random].tolist()} if self.random.any() else {}),
            "on_bound": self.names[self.on_bound].tolist(),
            "not_identified": self.names[self.unidentified].tolist(),
        }


def listing(names: NDArray[np.str_], most: int = 12) -> str:
    return ", ".join(map(str, names[:most])) + (f" and {len(names) - most} more" if len(names) > most else "")


def starting_points(
    evaluate: Evaluator, count: int, start: Mapping[str, float] | None, rng: np.random.Generator
) -> Floats:
    """[start, d]: the best of some draws from the priors, led by the user's own start."""
    z = evaluate.from_normal_scale(rng.standard_normal((max(256, 8 * count), evaluate.dimension)))
    values = evaluate(z)
    if np.isfinite(values).sum() < count:
        z, values, *_ = importance.from_prior(evaluate, 50_000, rng)
    z = z[np.argsort(-values)[: min(count, np.isfinite(values).sum())]]
    if start is not None:
        z[0] = _given(evaluate, start)
    return z


def _given(evaluate: Evaluator, start: Mapping[str, float]) -> Floats:
    priors, z = evaluate.problem.priors, np.zeros(evaluate.dimension)
    for name, value in start.items():
        if name not in priors:
            raise InputError(f"start: {name!r} is not an estimated parameter. {suggest(name, priors)}")
        low, high = priors[name].quantile([0, 1])
        if not low - 1e-9 <= value <= high + 1e-9:
            raise InputError(f"start: {name} is {value:g}. Give a value from {round(low, 9):.3g} to {high:.3g}.")
        z[list(priors).index(name)] = priors[name].to_normal(value)
    z[:] = evaluate.from_normal_scale(Ranges.of(evaluate.problem).off_the_bounds(z)[None])[0]
    if not np.isfinite(evaluate(z[None])[0]):
        raise InputError("start: the likelihood is not finite there. Give other values, or leave start out.")
    return z


def find_peak(
    evaluate: Evaluator, z: Floats, method: str, rng: np.random.Generator, progress: Progress
) -> tuple[Peak, int]:
    """The highest maximum above any of the starts `z` [start, d], and how many of them reached it."""
    frame: Floats = np.eye(evaluate.dimension)
    progress(f"maximising the likelihood: {len(z)} starts")
    leads_to = np.arange(len(z))
    if evaluate.problem.offers.ridges:  # the prior keeps the first, long steps on the ridge
        modes = climb_in_two_legs(cheapest(evaluate), z, _NEAR, rng)
        tops = [id(mode) for mode in distinct(modes)]
        z, leads_to = np.array([mode.z for mode in distinct(modes)]), np.array([tops.index(id(mode)) for mode in modes])
        frame = frame_of(Peak(evaluate, z[evaluate(z).argmax()]).hessian_by_angle)
    for limit in _ROUNDS:
        climbs = ascend(evaluate, z, frame, limit)
        if limit == _ROUNDS[0]:  # a start without a gradient has stayed where it was
            require_gradients(evaluate, climbs.point, method)
        z, peak = climbs.point, Peak(evaluate, climbs.point[climbs.value.argmax()])
        if climbs.stopped.all() and (peak.reached or limit > _ROUNDS[0]):
            break
        frame = frame_of(peak.hessian_by_angle)
    # Along a curved ridge the Hessian is singular only where the gradient vanishes, so finish with Newton's method.
    for _ in range(3):
        if peak.gain_left < 1e-12 or (peak.reached and peak.errors.max() < 0.3):
            break
        closer = Peak(evaluate, peak.ranges.z_at_place(peak.place + peak.newton_step))
        if not closer.finite:  # the climbs may have stopped at the edge of a region without gradients
            require_gradients(evaluate, np.array([peak.z, closer.z]), method)
        if not closer.value > peak.value - 1e-8:
            break
        peak = closer
    return peak, int((climbs.value[leads_to] > peak.value - 0.01).sum())

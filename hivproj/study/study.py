"""A checked study, ready to be evaluated and fitted."""

import html
import os
from collections.abc import Callable, Sequence
from functools import cache, cached_property, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from hivproj.engine import compute
from hivproj.engine.derivatives import in_callers_precision, with_gradient
from hivproj.errors import InputError
from hivproj.inference.problem import Problem
from hivproj.study.inputs import StudyInputs, read_study
from hivproj.study.model import Model
from hivproj.study.registry import model_class
from hivproj.tables.observations.rows import as_understood, whole_sizes


class Study:
    """A model, its populations and their observations. Make one with `hivproj.load`."""

    def __init__(self, inputs: StudyInputs) -> None:
        self._inputs = inputs
        self._model: Model = model_class(inputs.settings.model)(inputs)

    @property
    def name(self) -> str:
        return self._inputs.settings.title or self._inputs.name

    @property
    def parameter_names(self) -> list[str]:
        """The estimated parameters, in the order of `theta`."""
        return list(self._model.parameters.priors)

    @property
    def observations(self) -> pd.DataFrame:
        """A copy of the observation table, as it was understood."""
        return as_understood(self._inputs.observations).copy()

    @cached_property
    def problem(self) -> Problem:
        """The study as a sampler sees it."""
        if self._inputs.observations.empty:
            raise InputError(f'{self._inputs.file}: there are no observations. Add observations = "FILE.csv".')
        return self._model.problem(np.ones(len(self._inputs.observations), bool))

    def simulate(self, theta: Any, seed: int = 0) -> "Study":
        """This study with observations drawn from the model at the parameters `theta` [d].

        Every row keeps its place, its kind and its effective sample size, which is rounded to a whole number.
        """
        theta, d = np.asarray(theta, dtype=float), len(self.problem.priors)
        if theta.shape != (d,):
            raise InputError(f"theta has the shape {theta.shape}. Give [{d}]; see parameter_names.")
        known = self._inputs.settings.known_parameters()
        for name, value in zip(self.parameter_names, theta, strict=True):
            _, low, high = known.get(name, (None, -np.inf, np.inf))  # a departure's steps are not the study's to set
            if not (np.isfinite(value) and low <= value <= high):
                raise InputError(f"{name} is {value:g}. Give a number from {low:g} to {high:g}.")
        check_seed(seed)
        shares = self._model.drawn_afresh(theta[None], np.random.default_rng(seed))[0]
        return self._with(self._model.as_simulated(_observing(self._inputs.observations, shares), shares))

    def _with(self, rows: pd.DataFrame) -> "Study":
        return Study(self._inputs.with_rows(rows))

    def log_likelihood(self, theta: Any) -> Any:
        """The log-likelihood of parameters [d] or [draws, d], on their natural scale.

        Arrays are evaluated on every core and give NumPy float64. It also works under `jax.jit`, `jax.grad` and
        `jax.vmap`, where the arithmetic is float64 and the result has the precision of `theta`.
        """
        if not isinstance(theta, jax.core.Tracer) and (in_stages := getattr(self.problem, "evaluate", None)):
            theta = self._checked(theta)
            return in_stages(np.atleast_2d(theta), self._data).reshape(theta.shape[:-1])[()]
        return self._evaluate(type(self._model).log_likelihood, theta)

    def value_and_gradient(self, theta: Any) -> tuple[Any, Any]:
        """The log-likelihood [draws] and its exact gradient [draws, d], for parameters on their natural scale.

        It uses every core, and is quickest for batches of 64 draws or more. For `theta` [d] it gives [] and [d].
        """
        theta = self._checked(np.asarray(theta, dtype=float))
        if in_stages := getattr(self.problem, "differentiate", None):
            value, gradient = in_stages(np.atleast_2d(theta), self._data)
        else:
            function = type(self._model).log_likelihood
            value, gradient = compute.over_draws(_differentiated, np.atleast_2d(theta), self._data, static=(function,))
        return value.reshape(theta.shape[:-1])[()], gradient.reshape(theta.shape)

    def predict(self, theta: Any) -> Any:
        """The expected proportion for each row of the observations, [row] or [draws, row]."""
        return self._evaluate(_expected(type(self._model)), theta)[..., : len(self._inputs.observations)]  # no padding

    @cached_property
    def _data(self) -> Any:
        with jax.ensure_compile_time_eval():
            return compute.on_device(self.problem.data)

    def _checked(self, theta: Any) -> Any:
        theta = theta if isinstance(theta, jax.core.Tracer) else np.asarray(theta, dtype=float)
        d = len(self.problem.priors)
        if theta.ndim not in (1, 2) or theta.shape[-1] != d or theta.size == 0:
            raise InputError(f"theta has the shape {theta.shape}. Give [{d}] or [draws, {d}]; see parameter_names.")
        return theta

    def _evaluate(self, function: Callable[[Any, Any], Any], theta: Any) -> Any:
        if isinstance(theta := self._checked(theta), jax.core.Tracer):
            return in_callers_precision(partial(_traced, function, data=self._data), theta)
        if theta.ndim == 1:
            return compute.call(_traced, theta, self._data, static=(function,))[()]
        return compute.over_draws(function, theta, self._data)

    def __repr__(self) -> str:
        rows, d = len(self._inputs.observations), len(self.parameter_names)
        return f"<Study {self.name!r}: {self._inputs.settings.model}, {rows} observations, {d} parameters>"

    def _repr_html_(self) -> str:
        rows, d = self._inputs.observations, len(self.parameter_names)
        about = (
            f"The {self._inputs.settings.model} model, with {len(rows):,} observations and {d} parameters to estimate."
        )
        each = rows.groupby(["population", "kind"], sort=False).year
        years = each.agg(lambda year: "" if year.isna().all() else f"{year.min():g} to {year.max():g}")
        return for_notebook(self.name, [about], pd.DataFrame({"rows": each.size(), "years": years}).reset_index())


def for_notebook(title: str, lines: Sequence[str], *tables: pd.DataFrame) -> str:
    """A short summary in HTML, in which all text stays text."""
    paragraphs = "".join(f"<p>{html.escape(line)}</p>" for line in lines)
    rows = "".join(table.to_html(index=False, max_rows=14, na_rep="", border=0) for table in tables if len(table))
    return f"<div><strong>{html.escape(title)}</strong>{paragraphs}{rows}</div>"


def model_of(study: Study) -> Model:
    """The study's model, which has its `inputs`. As an attribute, it would be part of the public interface."""
    return study._model  # noqa: SLF001


def _observing(rows: pd.DataFrame, shares: np.ndarray) -> pd.DataFrame:
    """The rows as if these proportions had been found: the inverse of `effective_counts`."""
    size, years = whole_sizes(rows), rows.follow_up.fillna(1.0).to_numpy(float)
    timed, positive = rows.person_years.notna().to_numpy(), np.round(shares * size, 9)
    risk = np.clip(shares, 1e-12, 1 - 1e-12)
    person_years = np.where(timed, years * size * risk / -np.log1p(-risk), np.nan)
    n = np.where(timed, np.nan, size)
    return rows.assign(n=n, positive=positive, person_years=person_years, prevalence=np.nan, se=np.nan)


def check_seed(seed: int) -> None:
    if not 0 <= seed < 2**32:
        raise InputError(f"The seed is {seed}. Use a whole number from 0 to {2**32 - 1}.")


@cache
def _expected(model: type[Model]) -> Callable[[Any, Any], Any]:
    return lambda theta, data: model.by_row(theta, data)[0]


def _differentiated(function: Callable[[Any, Any], Any], theta: jax.Array, data: Any) -> tuple[jax.Array, jax.Array]:
    return with_gradient(lambda theta: function(theta, data), theta)


def _traced(function: Callable[[Any, Any], Any], theta: jax.Array, data: Any) -> jax.Array:
    if theta.ndim == 1:
        return function(jnp.expand_dims(theta, 1), data)[..., 0]
    return compute.in_chunks(function, min(compute.CHUNK, len(theta)), theta, data)


def load(source: str | os.PathLike[str], **changes: Any) -> Study:
    """Read and check a study: a TOML file, a folder with a `study.toml`, or the name of a bundled example.

    Keyword arguments take the place of the file's top-level keys.

    >>> load("east-africa", likelihood="binomial")
    <Study 'east-africa': ccmpp, 59 observations, 29 parameters>
    """
    return Study(read_study(source, changes))

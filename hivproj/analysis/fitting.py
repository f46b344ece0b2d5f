"""Fit a study by any method."""

import importlib
import inspect
import os
import platform
import time
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

import hivproj
from hivproj import compute
from hivproj.analysis.run import Run
from hivproj.errors import InputError, suggest
from hivproj.inference.result import Posterior, Progress, silent
from hivproj.study.study import Study, load

METHODS = ("imis", "sir", "nuts")


def _method(name: str, options: dict[str, Any]) -> Callable[..., Posterior]:
    if name not in METHODS:
        raise InputError(f"There is no method {name!r}. {suggest(name, METHODS)}")
    method = getattr(importlib.import_module(f"hivproj.inference.{name}"), name)
    parameters = inspect.signature(method).parameters.values()
    known = [p.name for p in parameters if p.kind is p.KEYWORD_ONLY and p.name not in ("seed", "progress")]
    for option in options:
        if option not in known:
            raise InputError(f"The method {name} has no option {option!r}. {suggest(option, known)}")
    return method


def fit(
    study: Study | str | os.PathLike[str],
    method: str | None = None,
    seed: int = 0,
    *,
    progress: Progress = silent,
    **options: Any,
) -> Run:
    """Estimate a study's parameters. The same study, options and seed give the same result.

    Args:
        study: a `Study`, or what `hivproj.load` takes.
        progress: called with a line of text at each step.
        options: those of the method, such as `printed=True` for `hivproj.imis`.

    A fit that does not converge raises nothing: see `converged` and `message` on the result.
    """
    study = study if isinstance(study, Study) else load(study)
    method = method or study._inputs.settings.method or "imis"
    if not 0 <= seed < 2**32:
        raise InputError(f"The seed is {seed}. Use a whole number from 0 to {2**32 - 1}.")
    start = time.perf_counter()
    posterior = _method(method, options)(study.problem, seed=seed, progress=progress, **options)
    return Run(
        **vars(posterior),
        study=study,
        method=method,
        seed=seed,
        options=options,
        timings={"sampling": time.perf_counter() - start},
        versions={
            "hivproj": hivproj.__version__,
            "python": platform.python_version(),
            "jax": jax.__version__,
            "numpy": np.__version__,
        },
        device=compute.describe_device(),
    )

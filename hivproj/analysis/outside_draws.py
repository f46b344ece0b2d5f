"""A run from draws that a user made with a sampler of their own."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from hivproj.analysis.run import Run
from hivproj.demography.ages import Floats
from hivproj.engine import compute
from hivproj.engine.versions import versions
from hivproj.errors import InputError
from hivproj.inference.methods import OUTSIDE
from hivproj.inference.result import summarise
from hivproj.study.input_warnings import some
from hivproj.study.projected import as_numbers
from hivproj.study.study import Study, model_of

_FEWEST = 40  # draws, for a 2.5th percentile


def _by_chain(draws: Any, names: list[str]) -> Floats:
    """[chain, draw, d]."""
    if isinstance(draws, Mapping | pd.DataFrame):
        if missing := [name for name in names if name not in draws]:
            raise InputError(f"The draws lack {some(missing)}. Give each of parameter_names, or one array of them all.")
        columns = [as_numbers(draws[name], f"The draws of {name}") for name in names]
        if len({column.shape for column in columns}) > 1:
            raise InputError("The parameters have different numbers of draws. Give as many of each.")
        draws = np.stack(columns, axis=-1)
    draws = np.array(as_numbers(draws, "draws"))
    if draws.ndim not in (2, 3) or draws.shape[-1] != len(names):
        shapes = f"[draw, {len(names)}] or [chain, draw, {len(names)}]"
        raise InputError(f"The draws have the shape {draws.shape}. Give {shapes}; see parameter_names.")
    if draws.size < _FEWEST * len(names):
        raise InputError(f"There are {draws.size // len(names)} draws, too few for intervals. Give {_FEWEST} or more.")
    return draws.reshape(-1, *draws.shape[-2:])


def _check_ranges(study: Study, theta: Floats) -> None:
    for (name, prior), values in zip(model_of(study).parameters.priors.items(), theta.T, strict=True):
        low, high = prior.quantile([0, 1])
        rounding = 1e-6 * np.abs([low, high])  # of draws made in single precision
        if (outside := ~((values >= low - rounding[0]) & (values <= high + rounding[1]))).any():
            raise InputError(
                f"Draw {outside.argmax() + 1} has {name} = {values[outside][0]:g}, which its prior rules out. Draws "
                "must be on the natural scale: pass those of log_density through from_normal."
            )


def run_of(study: Study, draws: Any, description: str | None) -> Run:
    by_chain = _by_chain(draws, study.parameter_names)
    theta, chains = by_chain.reshape(-1, by_chain.shape[-1]), len(by_chain) * (len(by_chain) > 1)
    _check_ranges(study, theta)
    if impossible := int((~np.isfinite(study.log_likelihood(theta))).sum()):
        raise InputError(
            f"The likelihood rules out {impossible:,} of the {len(theta):,} draws. Are they of this study?"
        )

    message = f"These draws were made outside hivproj{f' ({description})' if description else ''}."
    converged, diagnostics = True, {}
    if chains:
        from hivproj.inference.chains.mixing import mixing, verdict

        mixed = mixing(by_chain)
        converged, found = verdict(study.problem, None, mixed, "Run them for longer.")
        message, diagnostics = f"{message} {found}", mixed.facts()
    return Run(
        theta,
        summarise(study.parameter_names, theta),
        converged,
        message,
        diagnostics=diagnostics,
        chains=chains,
        study=study,
        method=OUTSIDE,
        seed=0,
        options={"description": description} if description else {},
        timings={},
        versions=versions(),
        device=compute.describe_device(),
    )

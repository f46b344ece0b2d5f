"""Heuveline's (2003) sensitivity analysis: refit with each population left out."""

import os
from dataclasses import dataclass
from typing import Any

import pandas as pd

from hivproj.analysis.fitting import choose_method, fit
from hivproj.analysis.run import Run
from hivproj.errors import InputError
from hivproj.inference.held_parameters import holding, without_effect
from hivproj.inference.methods import BAYESIAN
from hivproj.inference.result import Progress, silent
from hivproj.study.own_likelihood import with_terms
from hivproj.study.study import Study, load, model_of


@dataclass(frozen=True, eq=False, repr=False)
class LeaveOut:
    """A fit to all populations, and one without each.

    Attributes:
        fits: for each population `left_out`: its rows, the refit's verdict, and the parameter that moved most.
        parameters: the refits' summaries, with the `shift` of the median in standard deviations of the whole fit.
            Parameters that only the missing population bears on are omitted.
    """

    run: Run
    fits: pd.DataFrame
    parameters: pd.DataFrame

    @property
    def converged(self) -> bool:
        return self.run.converged and bool(self.fits.converged.all())


def leave_out(
    study: Study | str | os.PathLike[str],
    method: str | None = None,
    seed: int = 0,
    *,
    progress: Progress = silent,
    **options: Any,
) -> LeaveOut:
    """Fit a study, and again without the observations of each population. The arguments are those of `fit`."""
    study = study if isinstance(study, Study) else load(study)
    method, function = choose_method(study, method, options)
    rows = model_of(study).inputs.observations
    populations = [name for name in rows.population.unique() if name]
    if len(populations) < 2:
        raise InputError(
            f"{model_of(study).inputs.file}: leaving one out needs observations of two populations or more."
        )
    run = fit(study, method, seed, progress=progress, **options)

    fits, tables = [], []
    for number, name in enumerate(populations, 1):
        step = f"leaving out population {number} of {len(populations)}"
        kept = (rows.population != name).to_numpy()
        problem = with_terms(model_of(study), model_of(study).problem(kept))
        lost = without_effect(problem, run.draws[0])
        if lost.all():
            raise InputError(f"{model_of(study).inputs.file}: without {name}, no observation bears on any parameter.")
        # A parameter without data keeps its prior, but would have no maximum.
        problem = problem if method in BAYESIAN else holding(problem, lost, run.draws[0])
        refit = function(problem, seed=seed, progress=lambda text, step=step: progress(f"{step}: {text}"), **options)
        whole = run.parameters[~lost]
        table = refit.parameters.loc[whole.index]
        shift = ((table.q50 - whole.q50) / whole.sd.where(whole.sd > 0)).fillna(0)
        tables.append(table.assign(shift=shift))
        moved = shift.abs().idxmax()
        fits.append((name, int((~kept).sum()), refit.converged, moved, shift[moved], refit.message))
    columns = ["left_out", "rows", "converged", "most_moved", "shift", "message"]
    parameters = pd.concat(tables, keys=populations, names=["left_out"]).reset_index()
    return LeaveOut(run, pd.DataFrame(fits, columns=columns), parameters)

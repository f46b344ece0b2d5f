"""Hand a study to the scalar C baseline in baseline.c."""

from collections.abc import Callable

import numpy as np

from benchmarks.common import c_likelihood, c_struct
from hivproj import Study
from hivproj.demography.ages import FERTILE, GROUPS, age_shares, locate
from hivproj.models.ccmpp.kernel.trends import levels
from hivproj.study.study import model_of
from hivproj.tables.observations.rows import effective_counts


def baseline(study: Study) -> Callable[[np.ndarray], np.ndarray]:
    """The log-likelihood of draws [draws, d], in C."""
    model, rows = model_of(study), model_of(study).inputs.observations
    names = list(model.base_years)
    rows = rows.assign(index=[names.index(name) for name in rows.population]).sort_values("index")
    period, elapsed = locate(rows.year, rows.population.map(model.base_years))
    periods = int(period.max()) + 1
    inputs = model.projection_inputs(periods)
    demography = inputs.demography

    def by_population(rates: np.ndarray) -> np.ndarray:
        return np.moveaxis(np.broadcast_to(rates[..., 0], (periods, *rates.shape[1:-1])), -1, 0)

    fertility = np.zeros((len(names), periods, GROUPS))
    fertility[..., FERTILE] = by_population(demography.fertility)
    shares = np.array([age_shares(age or "all") for age in rows.age])
    size, positive = effective_counts(rows)
    births = by_population(demography.birth_shares)
    trend = np.asarray(levels(inputs.trend, {}), float).ravel()
    struct = c_struct(
        populations=len(names),
        periods=periods,
        rows=len(rows),
        levels=len(trend),
        last_period=rows.assign(period=period).groupby("index").period.max().to_numpy(),
        trend=trend,
        hiv_survival=inputs.hiv_survival[0, :, :, 0, 0, 0].T,
        base=demography.base[0, ..., 0].T,
        survival=by_population(demography.survival).swapaxes(2, 3),
        fertility=fertility,
        sex_ratio=births[..., 1] / births[..., 0],
        first_row=np.searchsorted(rows["index"], np.arange(len(names) + 1)),
        kind=rows.kind.map({"prevalence": 0, "anc": 1, "vertical": 2}).to_numpy(int),
        period=period,
        first_sex=(rows.sex == "male").to_numpy(int),
        last_sex=(rows.sex != "female").to_numpy(int),
        first_age=(shares > 0).argmax(axis=1),
        last_age=GROUPS - 1 - (shares[:, ::-1] > 0).argmax(axis=1),
        elapsed=elapsed,
        positive=positive,
        size=size,
        age_share=shares,
        log_coefficients=float(study.problem.data.counts.log_coefficient.sum()),
    )
    return c_likelihood("models/ccmpp/baseline.c", struct)

"""Hand a study of one region, with at most one bound, to the scalar C baseline in baseline.c."""

from collections.abc import Callable

import numpy as np

from benchmarks.common import c_likelihood, c_struct
from hivproj import Study
from hivproj.models.epp.kernel.survival import survival
from hivproj.study.study import model_of


def baseline(study: Study) -> Callable[[np.ndarray], np.ndarray]:
    """The log-likelihood of draws [draws, d], in C, which is spared the padding."""
    _, dynamics, observed = study.problem.data
    clinics, demography = observed.clinics, dynamics.demography
    (region,) = model_of(study).inputs.settings.populations.values()
    ((year, (low, high)),) = (region.prevalence_bounds or {1900.0: (0.0, 1.0)}).items()
    times, sites = clinics.time_precision[0, :, 0] > 0, clinics.copies[0, 0] > 0
    nodes = clinics.variance > 0
    struct = c_struct(
        times=int(times.sum()),
        sites=int(sites.sum()),
        nodes=int(nodes.sum()),
        entry=demography.entry.item(),
        survival=demography.survival.item(),
        infected_parents=demography.infected_parents.item(),
        bound_year=year,
        bound_low=low,
        bound_high=high,
        earlier_parents=np.exp(demography.growth * np.arange(-150, 0)),
        hiv_survival=survival(np.arange(1024.0)),
        time=observed.times[times],
        precision=clinics.precision[0, sites][:, times],
        site_total=clinics.site_total[0, sites],
        time_precision=clinics.time_precision[0, times],
        time_weighted=clinics.time_weighted[0, times],
        shrinkage=clinics.shrinkage[0, nodes][:, sites],
        log_weight=clinics.log_weight[0, nodes],
    )
    return c_likelihood("models/epp/baseline.c", struct)

"""Weighted proportions, and their standard errors in a stratified sample of clusters."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from hivproj.demography.ages import Floats


class Design(NamedTuple):
    """Of everyone in the sample, whether or not they are in any group. Numbers start at 0."""

    weight: Floats  # [person]
    cluster: np.ndarray  # [person]; no cluster lies in two strata
    stratum: np.ndarray  # [person]

    def clusters_in_strata(self) -> np.ndarray:
        """[stratum]"""
        return np.bincount(self.stratum[np.unique(self.cluster, return_index=True)[1]])


def weighted_proportions(design: Design, group: np.ndarray, result: Floats) -> tuple[Floats, Floats]:
    """[group]: the proportion and its standard error. A person whose `group` is negative is in none.

    The variance is that of Taylor's linearisation, for clusters drawn with replacement. In each stratum of m clusters
    it is m / (m - 1) times the squares of their scores about the stratum's mean. A cluster with nobody of the group
    counts, with a score of zero. The score of a stratum's only cluster is taken about zero.
    """
    inside = group >= 0
    weight, cluster, stratum = design.weight[inside], design.cluster[inside], design.stratum[inside]
    group, result = group[inside], result[inside]
    total = np.bincount(group, weight)
    proportion = np.bincount(group, weight * result) / total
    scores = pd.Series(weight * (result - proportion[group]) / total[group]).groupby([group, stratum, cluster]).sum()
    by_stratum = pd.DataFrame({"sum": scores, "squares": scores**2}).groupby(level=[0, 1]).sum()
    m = design.clusters_in_strata()[by_stratum.index.get_level_values(1)]
    spread = (m * by_stratum["squares"] - (m > 1) * by_stratum["sum"] ** 2) / np.maximum(m - 1, 1)
    return np.minimum(proportion, 1), np.sqrt(np.maximum(spread.groupby(level=0).sum().to_numpy(), 0))

"""Turn observations into the cells and weights that the projection is read at."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
from scipy.special import gammaln

from hivproj.demography.ages import FERTILE, GROUPS, WIDTH, Floats, age_shares, locate, sex_shares
from hivproj.models.ccmpp.observation import Block
from hivproj.models.counts import Counts
from hivproj.study.observations import effective_counts

# Rows are padded to the widest in their block, so narrow and wide rows go to different blocks.
_WIDTHS = (2, 8, 28)


def counts(rows: pd.DataFrame, weights: Floats) -> Counts:
    size, positive = effective_counts(rows)
    negative = np.maximum(size - positive, 0)
    coefficient = gammaln(size + 1) - gammaln(positive + 1) - gammaln(negative + 1)
    return Counts(*(column[:, None] for column in (positive, negative, coefficient, weights)))


class RowCells:
    """Where each row lies in time, and its weight on each [time, age, sex] at the two ends of its period."""

    def __init__(self, rows: pd.DataFrame, onsets: Mapping[str, float]) -> None:
        self.rows = rows
        self.kind = np.where(rows.kind == "vertical", "transmission", rows.kind.to_numpy(str))
        projected = self.kind != "transmission"
        self.population = np.maximum(pd.Index(list(onsets)).get_indexer(rows.population), 0)
        onset = np.array(list(onsets.values()))[self.population]
        period, elapsed = locate(np.where(projected, rows.year, onset), onset)
        self.period = period
        ages, sexes = np.where(projected, rows.age, "15-19"), np.where(projected, rows.sex, "female")
        self.weights = np.einsum(
            "rt,ra,rs->rtas",
            np.stack([1 - elapsed, elapsed], axis=1),
            _by_label(ages, age_shares),
            _by_label(sexes, sex_shares),
        )

    @property
    def periods(self) -> int:
        return int(self.period.max()) + 1

    @property
    def ages(self) -> int:
        """How many age groups must be projected: nobody older bears on a row, or on a birth."""
        oldest = np.where(self.weights.any(axis=(1, 3)), np.arange(GROUPS), 0).max(axis=1)
        looks_ahead = np.isin(self.kind, ["incidence", "survival"])
        return int(np.clip((oldest + 1 + looks_ahead).max(), FERTILE.stop, GROUPS))

    def blocks(self, fertility: Floats) -> tuple[tuple[Block, ...], np.ndarray]:
        """The blocks, and the rows in their order. `fertility` is [period, fertile age, population, 1]."""
        weights = self.weights.copy()
        pregnant = np.flatnonzero(self.kind == "anc")
        rates = np.zeros((len(pregnant), GROUPS))
        rates[:, FERTILE] = fertility[self.period[pregnant], :, self.population[pregnant], 0]
        weights[pregnant] *= rates[:, None, :, None]
        flat = weights.reshape(len(weights), -1)
        width_class = np.searchsorted(_WIDTHS, (flat > 0).sum(axis=1))
        groups = pd.DataFrame({"kind": self.kind, "width": width_class}).groupby(["kind", "width"]).indices
        blocks = tuple(self._block(kind, members, flat[members]) for (kind, _), members in groups.items())
        return blocks, np.concatenate(list(groups.values()))

    def _block(self, kind: str, members: np.ndarray, flat: Floats) -> Block:
        width = max((flat > 0).sum(axis=1).max(), 2)
        cells = np.argsort(flat == 0, axis=1, kind="stable")[:, :width]
        end, age, sex = np.unravel_index(cells.T, self.weights.shape[1:])
        rows = self.rows.iloc[members]
        years = rows.follow_up.fillna(1.0).to_numpy(float)
        # Person-years are by age at exposure; people counted at enrolment grow older during follow-up.
        older_share = 0.5 + np.where(rows.person_years.notna(), 0, np.minimum(years, WIDTH) / (2 * WIDTH))
        period, population = self.period[members][None], self.population[members][None]
        return Block(
            kind=kind,
            in_first_period=bool((period == 0).any()),
            time=period + end,
            period=period,
            age=age,
            sex=sex,
            population=population,
            weight=np.take_along_axis(flat, cells, axis=1).T,
            follow_up=years[None] / WIDTH,
            older_share=older_share[None],
        )


def _by_label(labels: np.ndarray, shares: Callable[[str], Floats]) -> Floats:
    codes, distinct = pd.factorize(labels)
    return np.array([shares(label) for label in distinct])[codes]

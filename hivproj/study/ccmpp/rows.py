"""Turn observations into the cells and weights that the projection is read at."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd
from scipy.special import gammaln

from hivproj.demography.ages import FERTILE, GROUPS, WIDTH, Floats, age_shares, locate, sex_shares
from hivproj.models.ccmpp.observation import Block
from hivproj.models.counts import Counts
from hivproj.study.observations import COLUMNS, effective_counts

# Rows are padded to the widest in their block, so narrow and wide rows go to different blocks.
_WIDTHS = (2, 8, 28)


def counts(rows: pd.DataFrame, weights: Floats) -> Counts:
    size, positive = effective_counts(rows)
    negative = np.maximum(size - positive, 0)
    coefficient = gammaln(size + 1) - gammaln(positive + 1) - gammaln(negative + 1)
    return Counts(*(column[:, None] for column in (positive, negative, coefficient, weights)))


class RowCells:
    """Where each row lies in time, and its weight on each [time, age, sex] at the two ends of its period."""

    def __init__(self, rows: pd.DataFrame, base_years: Mapping[str, float], varying_transmission: bool) -> None:
        self.rows = rows
        population = pd.Index(list(base_years)).get_indexer(rows.population)
        self.population = np.maximum(population, 0)
        base_year = np.array(list(base_years.values()))[self.population]
        # A count of vertical transmission needs the projection only if the rate varies, and the row says where.
        vertical = (rows.kind == "vertical").to_numpy()
        projected = ~vertical | (varying_transmission & (population >= 0) & (rows.year.to_numpy(float) > base_year))
        self.kind = np.where(projected, rows.kind.to_numpy(str), "transmission")
        self.period, elapsed = locate(np.where(projected, rows.year, base_year), base_year)
        ages = np.where(vertical, np.where(projected, "15-49", "15-19"), rows.age)
        sexes = np.where(vertical, "female", rows.sex)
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
        pregnant = np.flatnonzero(np.isin(self.kind, ["anc", "vertical"]))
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


def adult_prevalence_rows(places: Sequence[tuple[str, float]]) -> pd.DataFrame:
    """Rows that read off the prevalence at ages 15-49 in each (population, year)."""
    rows = pd.DataFrame(list(places), columns=["population", "year"])
    rows = rows.assign(kind="prevalence", sex="both", age="15-49", n=1.0, positive=0.0)
    return rows.reindex(columns=COLUMNS)

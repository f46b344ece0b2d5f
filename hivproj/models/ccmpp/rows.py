"""Turn observations into the cells and weights that the projection is read at."""

import math
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from hivproj.demography.ages import FERTILE, GROUPS, WIDTH, Floats, age_shares, locate, sex_shares
from hivproj.models.ccmpp.kernel.observation import Block

# Rows are padded to the widest in their block, so narrow and wide rows go to different blocks.
_WIDTHS = (2, 8, 28, 4 * GROUPS)
_POPULATIONS_AT_ONCE = 12
# A study of one population takes longer to compile than to fit, so such studies are padded to a few shared shapes.
_PADDED_PERIODS, _PADDED_AGES, _LEAST_ROWS = 4, 13, 16


class RowCells:
    """Where each row lies in time, and its weight on each [time, age, sex] at the two ends of its period."""

    def __init__(self, rows: pd.DataFrame, base_years: Mapping[str, float], varying_transmission: bool) -> None:
        self.rows, self.padded = rows, len(base_years) == 1
        groups = math.ceil(len(base_years) / _POPULATIONS_AT_ONCE)
        places = np.arange(groups * math.ceil(len(base_years) / groups))
        self.groups = np.minimum(places, len(base_years) - 1).reshape(groups, -1)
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
        needed = int(self.period.max()) + 1
        return _PADDED_PERIODS * math.ceil(needed / _PADDED_PERIODS) if self.padded else needed

    @property
    def ages(self) -> int:
        """How many age groups must be projected: nobody older bears on a row, or on a birth."""
        oldest = np.where(self.weights.any(axis=(1, 3)), np.arange(GROUPS), 0).max(axis=1)
        looks_ahead = np.isin(self.kind, ["incidence", "survival"])
        needed = int(np.clip((oldest + 1 + looks_ahead).max(), FERTILE.stop, GROUPS))
        return needed if not self.padded else _PADDED_AGES if needed <= _PADDED_AGES else GROUPS

    def blocks(self, fertility: Floats) -> tuple[tuple[Block, ...], np.ndarray]:
        """The blocks, and the rows in their order or -1 for padding; `fertility` is that of `Demography`."""
        weights = self.weights.copy()
        pregnant = np.flatnonzero(np.isin(self.kind, ["anc", "vertical"]))
        rates = np.zeros((len(pregnant), GROUPS))
        rates[:, FERTILE] = fertility[self.period[pregnant], :, self.population[pregnant], 0]
        weights[pregnant] *= rates[:, None, :, None]
        flat = weights.reshape(len(weights), -1)
        width_class = np.searchsorted(_WIDTHS, (flat > 0).sum(axis=1))
        alike = pd.DataFrame({"kind": self.kind, "width": width_class}).groupby(["kind", "width"]).indices
        arranged = [(kind, self._by_group(members)) for (kind, _), members in alike.items()]
        blocks = tuple(self._block(kind, members, flat) for kind, members in arranged)
        return blocks, np.concatenate([members for _, members in arranged], axis=1).ravel()

    def _by_group(self, members: np.ndarray) -> np.ndarray:
        """[group, row], padded with -1."""
        group = self.population[members] // self.groups.shape[1]
        length = int(np.bincount(group).max())
        length = max(_LEAST_ROWS, 2 ** math.ceil(math.log2(length))) if self.padded else length
        arranged = np.full((len(self.groups), length), -1)
        arranged[group, pd.Series(group).groupby(group).cumcount()] = members
        return arranged

    def _block(self, kind: str, members: np.ndarray, flat: Floats) -> Block:
        members = np.where(members < 0, members.max(), members)  # padding repeats a row, and has no weight
        flat = flat[members].transpose(0, 2, 1)
        width = max((flat > 0).sum(axis=1).max(), 2)
        width = _WIDTHS[np.searchsorted(_WIDTHS, width)] if self.padded else width
        cells = np.argsort(flat == 0, axis=1, kind="stable")[:, :width]
        end, age, sex = np.unravel_index(cells, self.weights.shape[1:])
        row = members[:, None]
        years, period = self.rows.follow_up.fillna(1.0).to_numpy(float)[row], self.period[row]
        # Person-years are by age at exposure; people counted at enrolment grow older during follow-up.
        ageing = self.rows.person_years.isna().to_numpy()[row] * np.minimum(years, WIDTH) / (2 * WIDTH)
        return Block(
            kind=kind,
            in_first_period=self.padded or bool((period == 0).any()),
            time=period + end,
            period=period,
            age=age,
            sex=sex,
            population=self.population[row] % self.groups.shape[1],
            weight=np.take_along_axis(flat, cells, axis=1),
            follow_up=years / WIDTH,
            older_share=0.5 + ageing,
        )


def _by_label(labels: np.ndarray, shares: Callable[[str], Floats]) -> Floats:
    codes, distinct = pd.factorize(labels)
    return np.array([shares(label) for label in distinct])[codes]

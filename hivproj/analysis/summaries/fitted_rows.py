"""What a fit's draws say of the rows that it was fitted to. The rows go a block at a time, to bound the memory."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from hivproj.analysis.summaries.scores import predictions
from hivproj.demography.ages import Floats
from hivproj.study.model import Model
from hivproj.tables.observations.rows import effective_counts

_MOST_ROWS = 2000  # in a block
_NOBODY = 1e-12


class FittedRows(NamedTuple):
    predictions: pd.DataFrame
    # By row: its squared standardised residual, `square`; whether it lies `beyond` all of its replicates; and whether
    # it is `unreached`, with positives where no draw has any, or the reverse.
    checks: pd.DataFrame
    pooled: dict[str, Floats]  # by kind of row: the replicates [draw] of the proportion in all such rows together
    # By kind of row: the share of replicates whose squared standardised residuals add up to at least those of the data
    # (Gelman, Meng and Stern 1996). It is near 0 if the data scatter more than the model allows.
    misfit_p: dict[str, float]


def _row_blocks(rows: pd.DataFrame) -> list[np.ndarray]:
    """The positions of each block's rows, in which those of a site stand together."""
    if len(rows) <= _MOST_ROWS:
        return [np.arange(len(rows))]
    by_site = np.argsort(rows.groupby(["population", "kind", "site"], sort=False).ngroup().to_numpy(), kind="stable")
    return np.array_split(by_site, -(-len(rows) // (_MOST_ROWS // 2)))


def _unreached(expected: Floats, observed: Floats) -> np.ndarray:
    return ((expected.max(axis=0) < _NOBODY) & (observed > 0)) | ((expected.min(axis=0) > 1 - _NOBODY) & (observed < 1))


def fitted_rows(model: Model, theta: Floats, rng: np.random.Generator) -> FittedRows:
    rows, tables, checks = model.inputs.observations, [], []
    pooled: dict[str, Floats] = {str(kind): np.zeros(len(theta)) for kind in rows.kind.unique()}
    excess = {kind: np.zeros(len(theta)) for kind in pooled}
    sizes = pd.Series(effective_counts(rows)[0])
    share_of_kind = (sizes / sizes.groupby(rows.kind.to_numpy()).transform("sum")).to_numpy()
    for positions in (blocks := _row_blocks(rows)):
        block = rows if len(blocks) == 1 else rows.iloc[positions].reset_index(drop=True)
        size, positive = effective_counts(block)
        observed, plain = positive / size, model.expected(theta, block)
        expected, replicated = model.predictive(theta, block, plain, rng)
        tables.append(predictions(block, expected, replicated).set_index(positions))

        simulated, found = (replicated - expected) ** 2, (observed - expected) ** 2
        variance = simulated.mean(axis=0) + 1e-3 / size**2
        square = (observed - expected.mean(axis=0)) ** 2 / (variance + expected.var(axis=0))
        beyond = (observed < replicated.min(axis=0)) | (observed > replicated.max(axis=0))
        checks.append(
            pd.DataFrame({"square": square, "beyond": beyond, "unreached": _unreached(plain, observed)}, positions)
        )
        for kind in block.kind.unique():
            of_kind = (block.kind == kind).to_numpy()
            excess[kind] += (simulated - found) @ (of_kind / variance)
            pooled[kind] += replicated @ (of_kind * share_of_kind[positions])
    misfit_p = {kind: float(np.mean(values >= -1e-12)) for kind, values in excess.items()}
    table, by_row = (pd.concat(parts).sort_index().reset_index(drop=True) for parts in (tables, checks))
    return FittedRows(table, by_row, pooled, misfit_p)

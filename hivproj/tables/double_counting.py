"""Find observations that seem to count the same people twice."""

import numpy as np
import pandas as pd

from hivproj.demography.ages import age_limits
from hivproj.io.labels import each_distinct
from hivproj.io.notices import warn

_OCCASION = ["population", "site", "year", "kind", "testing"]
_SHOWN = 5


def _overlapping(rows: pd.DataFrame) -> set[tuple[int, int]]:
    """Rows of one occasion whose sexes and ages overlap. Where all name a source, other sources are other people."""
    rows = rows[rows.kind != "vertical"]
    occasion = rows.groupby(_OCCASION, sort=False).ngroup()
    source = rows.source.where((rows.source != "").groupby(occasion).transform("all"), "")
    ages = each_distinct(rows.age, age_limits)
    spans = pd.DataFrame({"occasion": occasion, "source": source, "sex": rows.sex})
    spans[["low", "high"]] = np.array(ages.tolist(), float).reshape(-1, 2)
    pairs: set[tuple[int, int]] = set()
    for other_sex in ("male", "female"):
        one_sex = spans[spans.sex != other_sex].sort_values("low", kind="stable")
        group = one_sex.groupby(["occasion", "source"], sort=False).ngroup()
        reach = one_sex.high.groupby(group).cummax()
        reacher = one_sex.index.to_series().where(one_sex.high == reach).groupby(group).ffill()
        overlaps = one_sex.low < reach.groupby(group).shift()
        pairs.update(reacher.groupby(group).shift()[overlaps].astype(int).items())
    return pairs


def counted_twice(rows: pd.DataFrame) -> set[tuple[int, int]]:
    """Pairs of positions, among which is every row that seems to share its people with another."""
    rows = rows.reset_index(drop=True)
    same = rows.groupby([*_OCCASION, "sex", "age", "n", "positive", "prevalence"], sort=False, dropna=False).ngroup()
    first = rows.index.to_series().groupby(same).transform("first")
    return {(min(pair), max(pair)) for pair in (*_overlapping(rows), *first[first != rows.index].items())}


def warn_of_double_counting(rows: pd.DataFrame) -> None:
    pairs = sorted(counted_twice(rows))
    lines = []
    for pair in pairs[:_SHOWN]:
        one, other = (rows.iloc[position] for position in pair)
        first, second = (f"row {row.row}" + f" ({row.sex} {row.age})" * bool(row.age) for row in (one, other))
        lines.append(f"\n  {one.file}, {first} and {f'{other.file}, ' * (other.file != one.file)}{second}")
    if pairs:
        warn(
            f"{len(np.unique(pairs)):,} rows seem to count the same people twice, which makes intervals too narrow. "
            "Keep one set of rows or, if the people differ, give the rows different sources."
            + "".join(lines)
            + "\n  ..." * (len(pairs) > _SHOWN)
        )

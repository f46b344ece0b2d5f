"""From five-year groups and periods to single years, keeping their totals."""

import numpy as np

from hivproj.demography.ages import AGES, GROUPS, WIDTH, Floats

# Beers's (1945) modified coefficients, [single year, group], for the first, the second and each middle group.
_FIRST = np.array([
    [3333, -1636, -210, 796, -283], [2595, -780, 130, 100, -45], [1924, 64, 184, -256, 84],
    [1329, 844, 54, -356, 129], [819, 1508, -158, -284, 115],
]) / 1e4  # fmt: skip
_SECOND = np.array([
    [404, 2000, -344, -128, 68], [93, 2268, -402, 28, 13], [-108, 2272, -248, 112, -28],
    [-198, 1992, 172, 72, -38], [-191, 1468, 822, -84, -15],
]) / 1e4  # fmt: skip
_MIDDLE = np.array([
    [-117, 804, 1570, -284, 27], [-20, 160, 2200, -400, 60], [50, -280, 2460, -280, 50],
    [60, -400, 2200, 160, -20], [27, -284, 1570, 804, -117],
]) / 1e4  # fmt: skip


def beers(grouped: Floats) -> Floats:
    """[..., five-year group, sex] -> [..., single age, sex], as Spectrum does it. Results can be negative."""
    closed = GROUPS - 1
    matrix = np.zeros((AGES, GROUPS))
    panels = [_FIRST, _SECOND, *[_MIDDLE] * (closed - 4), _SECOND[::-1, ::-1], _FIRST[::-1, ::-1]]
    for group, panel in enumerate(panels):
        first = min(max(group - 2, 0), closed - WIDTH)
        matrix[WIDTH * group : WIDTH * (group + 1), first : first + WIDTH] = panel
    matrix[-1, -1] = 1
    return matrix @ grouped


def through(known: Floats, values: Floats, wanted: Floats, axis: int = 0) -> Floats:
    """A smooth curve through values that never overshoots them, and is level beyond their ends."""
    if len(known) == 1:
        return np.repeat(values, len(wanted), axis)
    wanted = np.clip(wanted, known[0], known[-1])
    if np.isin(wanted, known).all():  # which spares a slow import
        return np.take(np.asarray(values, float), np.searchsorted(known, wanted), axis)
    from scipy.interpolate import PchipInterpolator

    return PchipInterpolator(known, values, axis)(wanted)


def shared_out(edges: Floats, totals: Floats, new_edges: Floats, axis: int = 0) -> Floats:
    """Totals between `edges`, smoothly shared out between `new_edges`. None becomes negative."""
    cumulative = np.cumsum(np.insert(totals, 0, 0, axis), axis)
    return np.diff(through(edges, cumulative, new_edges, axis), axis=axis)


def graduated(grouped: Floats) -> Floats:
    """Counts [..., five-year group, sex] -> [..., single age, sex]. The open group stays whole."""
    single = shared_out(WIDTH * np.arange(GROUPS, dtype=float), grouped[..., :-1, :], np.arange(float(AGES)), -2)
    return np.concatenate([single, grouped[..., -1:, :]], axis=-2)

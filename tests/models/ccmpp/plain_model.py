"""The cohort-component model in plain loops, written from its description alone, to test the fast one against."""

import numpy as np

Y = {3: [2.775, 0.425, 0, 0], 8: [4.71, 2.43, 0.86, 0.315], 11: [4.8, 3.375, 2, 1], 12: [4.831, 3.6, 2.4125, 1.5375]}


def spared(age, state):
    infected_in = max(age - (state - 1), 0)
    mix = {0: [3], 1: [3], 2: [3], 3: [12], 4: [12, 11], 5: [11], 6: [11], 7: [11], 8: [11, 8]}.get(infected_in, [8])
    y = [5, *np.mean([Y[schedule] for schedule in mix], axis=0)]
    return y[state] / y[state - 1] if y[state - 1] else 0


def multipliers(ratios, selection):
    m = np.tile([1.0, *ratios], (17, 1))
    m[3, 1] *= selection
    return m


def project(rates, hazards, m, vertical):
    """Counts [time, sex, age, state] from constant `rates`, hazards [period, sex, age] and 4 transmission rates."""
    survival, fertility = rates.survival[0].T, rates.fertility[0]
    counts = [np.zeros((2, 17, 5))]
    counts[0][..., 0] = rates.population[0].T
    for hazard in hazards:
        old, new = counts[-1], np.zeros((2, 17, 5))
        for sex, age, state in np.ndindex(2, 17, 5):
            to = min(age + 1, 16)
            alive = old[sex, age, state] * survival[sex, to]
            if state == 0:
                new[sex, to, 0] += alive * np.exp(-hazard[sex, to])
                alive *= 1 - np.exp(-hazard[sex, to])
            new[sex, to, min(state + 1, 4)] += alive * spared(to, min(state + 1, 4))
        births = (5 * fertility[:, None] * m * (old[0] + new[0]) / 2).sum(axis=0)
        infected = births[1:] @ vertical
        for sex, share in enumerate([1 / 2.03, 1.03 / 2.03]):
            new[sex, 0, :2] = share * survival[sex, 0] * np.array([births.sum() - infected, infected * spared(0, 1)])
        counts.append(new)
    return np.array(counts)

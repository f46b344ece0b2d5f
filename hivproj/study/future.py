"""The random steps that a forecast takes after the data end."""

import zlib

import numpy as np

from hivproj.demography.ages import Floats


def normal_draws(name: str, draws: int, block: tuple[int, int]) -> Floats:
    """Standard normal draws of a step; zero for a single draw, which stands for the centre.

    A step's name seeds it, so a draw has the same future in every table, figure and scenario, and in any `block`.
    """
    every_block = np.random.default_rng(zlib.crc32(name.encode())).standard_normal((draws, block[1]))
    return (draws > 1) * every_block[:, block[0]]

"""Take many draws a block at a time, so that memory does not grow with their number."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hivproj.demography.ages import Floats
from hivproj.engine.activity import doing
from hivproj.engine.machine import release_freed_memory
from hivproj.study.model import Model

MOST_DRAWS = 3000


class Block(NamedTuple):
    """Every so-manyth draw: each block is then a sample of the whole, even of Markov chains."""

    model: Model  # which knows the places of these draws among all
    theta: Floats  # [draw, d]; a short block repeats a draw at its end, so that all share their compiled code
    size: int  # without that draw


def blocks(model: Model, theta: Floats) -> Iterator[Block]:
    count = math.ceil(len(theta) / MOST_DRAWS)
    if count <= 1:
        yield Block(model, theta, len(theta))
        return
    for index in range(count):
        release_freed_memory()
        block = theta[index::count]
        padded = np.concatenate([block, block[: math.ceil(len(theta) / count) - len(block)]])
        with doing(f"block {index + 1:,} of {count:,}".format):
            yield Block(model.for_block(index, count), padded, len(block))

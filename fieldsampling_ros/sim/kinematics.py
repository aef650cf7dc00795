"""How close simulated robots come to each other."""

from functools import cache

import numpy as np

from fieldsampling_ros.arrays import Floats, Ints


def closest_approach(before: Floats, after: Floats) -> float:
    """The least distance between any two robots that move evenly from `before` to `after`.

    Both are (..., n, 2) places in metres. With fewer than two robots the answer is infinite.
    """
    first, second = _pairs(before.shape[-2])
    gap = before[..., first, :] - before[..., second, :]
    change = after[..., first, :] - after[..., second, :] - gap
    squared = np.sum(change**2, axis=-1)
    when = np.clip(-np.sum(gap * change, axis=-1) / np.where(squared > 0, squared, 1.0), 0, 1)
    return float(np.linalg.norm(gap + when[..., None] * change, axis=-1).min(initial=np.inf))


@cache
def _pairs(count: int) -> tuple[Ints, ...]:
    return np.triu_indices(count, k=1)

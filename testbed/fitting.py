"""The search for a stationary model on its own, without the other steps of `estimate_field`."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from fieldsampling_ros.estimation.fitting.crossovers import Levelling
from fieldsampling_ros.estimation.fitting.stationary import SMOOTHNESSES, Search
from fieldsampling_ros.estimation.fitting.tracks import Tracks
from fieldsampling_ros.estimation.gp.model import Model, checked_samples


def fit_model(
    points: ArrayLike,
    values: ArrayLike,
    *,
    kernels: Sequence[str] = SMOOTHNESSES,
    nested: bool = True,
    anisotropy: bool = True,
) -> Model:
    """The most probable model for `values` (n,) read at `points` (n, 2), or (n, 3) with time.

    The mean is constant and the variance is left unknown, for the posterior to estimate. Unless
    `nested`, the kernel is one of `kernels` alone. Samples that tell nothing (under three, all
    equal or all in one place) give the prior's guess. Raises `InputError` for numbers that are
    not finite.
    """
    points, values = checked_samples(points, values)
    tracks = Tracks.of(points, values, np.zeros(len(values), dtype=np.int64))
    stretch = math.inf if anisotropy else 0.0
    search = Search(tracks, tracks.extent or 1.0, kernels, Levelling(), 0.0, stretch, nested)
    if search.can_learn:
        search.run()
    return search.model

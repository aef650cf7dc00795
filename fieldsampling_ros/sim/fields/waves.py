"""Gaussian random fields as sums of plane waves, for any stationary kernel.

A sum of waves can be evaluated at any point and in any order, and two processes with one seed
hold the same field. The frequencies follow the kernel's spectrum, which is found numerically, so a
new kernel needs no formula for it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from fieldsampling_ros.arrays import Floats

WAVES = 2048
_BATCH = 32

Correlation = Callable[[Floats], Floats]


def frequencies(correlation: Correlation, shares: Floats, dimensions: int) -> Floats:
    """The angular frequencies below which these shares of the variance lie.

    The share below w is 1 + int k'(r) J0(w r) dr in the plane, and -(2 / pi) int k'(r) Si(w r) dr
    on a line.
    """
    ladder = np.geomspace(1e-9, 1e15, 400)
    extent = ladder[np.abs(correlation(ladder)) > 1e-5].max() * ladder[1] / ladder[0]
    edges = np.linspace(0.0, extent, 2001)
    practical_range = ladder[np.abs(correlation(ladder)) > 0.05].max()
    if extent > 10 * practical_range:  # A heavy tail: even steps would miss the peak.
        edges = np.r_[0.0, np.geomspace(practical_range / 500, extent, 2000)]
    middles, drops = (edges[1:] + edges[:-1]) / 2, np.diff(correlation(edges))
    trials = np.geomspace(0.02 / extent, 0.5 / edges[1], 160)
    angles = np.outer(trials, middles)
    if dimensions == 2:
        below = (special.j0(angles) - 1) @ drops
    else:
        below = -2 / np.pi * special.sici(angles)[0] @ drops
    below = np.maximum.accumulate(np.clip(below, 0.0, 1.0))
    resolved = np.interp(shares, np.r_[0.0, below], np.r_[0.0, trials])
    # What a rough kernel has left above the last trial falls off as 1 / w.
    return np.asarray(resolved * np.maximum(1.0, (1 - below[-1]) / np.maximum(1 - shares, 1e-9)))


@dataclass(frozen=True)
class Waves:
    """A field of mean zero and variance one."""

    wave_vectors: Floats
    """(3, waves): cycles per metre along x and y, and per second."""
    phases: Floats
    amplitudes: Floats

    @classmethod
    def draw(
        cls, random: np.random.Generator, space: Correlation, time: Correlation | None = None
    ) -> Waves:
        """A draw whose correlation is ``space(distance) * time(lag)``."""

        def strata() -> Floats:
            return (random.permutation(WAVES) + random.random(WAVES)) / WAVES

        in_space, heading = frequencies(space, strata(), 2), 2 * np.pi * strata()
        phases = random.random(WAVES)
        amplitudes = random.rayleigh(size=WAVES) / np.sqrt(WAVES)
        in_time = np.zeros(WAVES) if time is None else frequencies(time, strata(), 1)
        vectors = np.array([in_space * np.cos(heading), in_space * np.sin(heading), in_time])
        return cls(vectors / (2 * np.pi), phases, amplitudes)

    def __call__(self, points: Floats) -> Floats:
        """The values (n,) at points (n, 3)."""
        values = np.empty(len(points))
        for start in range(0, len(points), _BATCH):
            turns = points[start : start + _BATCH] @ self.wave_vectors
            turns += self.phases
            turns -= np.rint(turns)  # Within one turn, single precision will do, and is far faster.
            heights = np.cos(turns.astype(np.float32) * np.float32(2 * np.pi))
            values[start : start + _BATCH] = heights @ self.amplitudes
        return values

"""Trends for the kriged Kalman filter: Gaussian radial basis functions (bumps), and monomials."""

import math
from dataclasses import dataclass

import numpy as np
import shapely
from scipy.spatial.distance import cdist

from fieldsampling_ros.arrays import XY, Floats, Ints
from fieldsampling_ros.estimation.gp.trends import Trend

#: A lattice's bumps are this many spacings wide: enough overlap to leave no ripple between them.
_WIDTH = 0.9


@dataclass(frozen=True, eq=False)
class Bumps(Trend):
    """The constant 1, then `height` * exp(-d^2 / (2 width^2)) round each of `centres` (k, 2)."""

    centres: Floats
    widths: Floats
    height: float = 1.0

    has_constant = True

    @classmethod
    def covering(cls, shape: shapely.Geometry, count: int) -> "Bumps":
        """The finest square lattice of at most `count` (4 or more) bumps that covers `shape`.

        It favours no place. Under independent coefficients of variance 1, the bumps add up to a
        smooth random field of variance about 1.
        """
        west, south, east, north = shape.bounds
        middle = np.array([west + east, south + north]) / 2
        sides = np.array([east - west, north - south])
        spacing = max(math.sqrt(shape.area / count), sides.max() / count)
        while True:
            axes = [np.arange(n) - (n - 1) / 2 for n in np.ceil(sides / spacing + 0.501)]
            centres = middle + spacing * np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
            centres = centres[shapely.dwithin(shape, shapely.points(centres), 0.75 * spacing)]
            if len(centres) <= count:
                widths = np.full(len(centres), _WIDTH * spacing)
                return cls(centres, widths, 1 / (_WIDTH * math.sqrt(math.pi)))
            spacing *= 1.03

    def __call__(self, points: Floats) -> Floats:
        values = np.ones((len(points), len(self.centres) + 1))
        squares = cdist(points[:, XY], self.centres, "sqeuclidean")
        values[:, 1:] = self.height * np.exp(-squares / (2 * self.widths**2))
        return values

    def gradient(self, points: Floats) -> Floats:
        slopes = np.zeros((len(points), len(self.centres) + 1, 2))
        inwards = (self.centres - points[:, None, XY]) / self.widths[:, None] ** 2
        slopes[:, 1:] = self(points)[:, 1:, None] * inwards
        return slopes


@dataclass(frozen=True, eq=False)
class WithMonomials(Trend):
    """The functions of `first`, then u^i v^j for each row i, j of `powers` (k, 2).

    u and v are x and y, counted from `origin` (2,) in multiples of `unit`.
    """

    first: Bumps
    powers: Ints
    origin: Floats
    unit: float

    has_constant = True

    def __call__(self, points: Floats) -> Floats:
        return np.hstack([self.first(points), self._monomials(points, self.powers)])

    def gradient(self, points: Floats) -> Floats:
        slopes = [
            self.powers @ axis * self._monomials(points, np.maximum(self.powers - axis, 0))
            for axis in np.eye(2, dtype=np.int64)
        ]
        return np.hstack([self.first.gradient(points), np.stack(slopes, axis=-1) / self.unit])

    def _monomials(self, points: Floats, powers: Ints) -> Floats:
        scaled = (points[:, None, XY] - self.origin) / self.unit
        return np.asarray((scaled**powers).prod(axis=2))

"""The field's mean, as a linear combination of known functions (the papers' f)."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from fieldsampling_ros.arrays import POINT_SIZE, TIME, XY, Floats, with_time
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.estimation.checks import as_floats, check_positive


class Trend(ABC):
    """Basis functions of points (n, 3) holding x, y and time."""

    #: Whether the first function is the constant 1.
    has_constant = False

    @abstractmethod
    def __call__(self, points: Floats) -> Floats:
        """The functions' values, (n, size)."""

    def gradient(self, points: Floats) -> Floats:
        """Their derivatives by x and y, (n, size, 2)."""
        return np.zeros((len(points), self.size, 2))

    def depends_on_time(self, points: Floats) -> bool:
        """Whether the functions at `points` differ from those at the same places at time 0."""
        return False

    @property
    def size(self) -> int:
        """The number of functions (the papers' p)."""
        return int(self(np.zeros((1, POINT_SIZE))).shape[1])


@dataclass(frozen=True)
class NoTrend(Trend):
    """A mean known to be zero: simple kriging."""

    def __call__(self, points: Floats) -> Floats:
        return np.zeros((len(points), 0))


@dataclass(frozen=True)
class ConstantTrend(Trend):
    """An unknown constant mean: ordinary kriging."""

    has_constant = True

    def __call__(self, points: Floats) -> Floats:
        return np.ones((len(points), 1))


@dataclass(frozen=True)
class LinearTrend(Trend):
    """An unknown plane: the functions 1, (x - x0) / unit and (y - y0) / unit.

    Under a flat prior, `origin` and `unit` change only the rounding error.
    """

    origin: tuple[float, float] = (0.0, 0.0)
    unit: float = 1.0

    has_constant = True

    def __post_init__(self) -> None:
        origin = as_floats("a linear trend's origin", self.origin)
        if origin.shape != (2,) or not np.isfinite(origin).all():
            raise InputError(f"a linear trend's origin must be x, y, not {self.origin!r:.60}")
        check_positive("a linear trend's unit", self.unit)

    @classmethod
    def around(cls, points: Floats) -> "LinearTrend":
        """The plane centred on `points` (n, 2 or 3) and scaled to their extent."""
        low, high = points[:, XY].min(axis=0), points[:, XY].max(axis=0)
        x, y = (low + high) / 2
        return cls((float(x), float(y)), float((high - low).max() / 2) or 1.0)

    def __call__(self, points: Floats) -> Floats:
        return np.column_stack([np.ones(len(points)), (points[:, XY] - self.origin) / self.unit])

    def gradient(self, points: Floats) -> Floats:
        return np.broadcast_to(np.eye(3, 2, k=-1) / self.unit, (len(points), 3, 2))


@dataclass(frozen=True)
class Basis(Trend):
    """The user's own functions, best scaled to be about 1 over the area.

    `functions` maps points (n, 3) to (n, size), and `derivatives` to (n, size, 2). Without
    `derivatives`, central differences over `step` metres stand in.
    """

    functions: Callable[[Floats], ArrayLike]
    derivatives: Callable[[Floats], ArrayLike] | None = None
    step: float = 1e-5

    def __post_init__(self) -> None:
        derivatives_valid = self.derivatives is None or callable(self.derivatives)
        if not (callable(self.functions) and derivatives_valid):
            raise InputError("a Basis takes one function of points (n, 3), and one for derivatives")
        check_positive("a Basis's step", self.step)

    def __call__(self, points: Floats) -> Floats:
        return _finite("functions", self._evaluate(points), points)

    @cached_property
    def size(self) -> int:
        with np.errstate(all="ignore"):  # The functions need not be defined at the origin.
            return int(self._evaluate(np.zeros((1, POINT_SIZE))).shape[1])

    def depends_on_time(self, points: Floats) -> bool:
        with np.errstate(all="ignore"):
            return not np.array_equal(self(points), self._evaluate(with_time(points, 0.0)))

    def gradient(self, points: Floats) -> Floats:
        if self.derivatives is not None:
            slopes = as_floats("a Basis's derivatives", self.derivatives(points))
            if slopes.shape != (shape := (len(points), self.size, 2)):
                raise InputError(
                    f"a Basis's derivatives must have shape {shape}, not {slopes.shape}"
                )
            return _finite("derivatives", slopes, points)
        shifts = self.step * np.eye(POINT_SIZE)[XY]
        differences = [self(points + shift) - self(points - shift) for shift in shifts]
        return np.stack(differences, axis=-1) / (2 * self.step)

    def _evaluate(self, points: Floats) -> Floats:
        values = as_floats("a Basis's functions", self.functions(points))
        if values.ndim not in (1, 2) or len(values) != len(points):
            raise InputError(
                f"a Basis's functions must give one row for each point: shape ({len(points)}, p), "
                f"not {values.shape}"
            )
        return values[:, None] if values.ndim == 1 else values


def _finite(name: str, values: Floats, points: Floats) -> Floats:
    if not np.isfinite(values).all():
        point = points[np.argwhere(~np.isfinite(values))[0, 0]]
        (x, y), time = point[XY], point[TIME]
        raise InputError(f"a Basis's {name} are not finite at x {x:g}, y {y:g}, time {time:g}")
    return values

"""Joint draws of a whole map, and totals over them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fieldsampling_ros.answers.amounts import Amount
from fieldsampling_ros.arrays import Bools, Floats, Singles
from fieldsampling_ros.estimation.gp.posterior import Prediction
from fieldsampling_ros.formats.export import Raster
from fieldsampling_ros.formats.logs import Log
from fieldsampling_ros.geometry.area import Area


@dataclass(frozen=True, eq=False)
class Draws:
    """Fields that could each be the true one, at the m points of `raster`. Iterate to get them."""

    samples: Log
    area: Area
    raster: Raster
    prediction: Prediction
    #: Whether a reading supports each point, (m,).
    supported: Bools
    #: Each field less the map's mean, (k, m).
    errors: Singles
    #: 1 if the field is a depth, -1 if it is one that is logged as negative, and otherwise 0.
    depth_sign: int = 0

    def __len__(self) -> int:
        return len(self.errors)

    def __iter__(self) -> Iterator[Floats]:
        return (self.prediction.mean + error for error in self.errors)

    @cached_property
    def cell_area(self) -> float:
        """The square metres that each point stands for. Together they make up the area exactly."""
        return self.area.size / self.errors.shape[1]

    def integral(self, of: Callable[[Floats], Floats | Bools], scale: float = 1.0) -> Amount:
        """The integral over the area of `of(field)`, which gives a number for each point."""
        return Amount.of(scale * self.cell_area * np.array([of(field).sum() for field in self]))

"""Joint draws of a whole map, and totals over them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, runtime_checkable

import numpy as np
from scipy.ndimage import binary_erosion

from fieldsampling_ros.answers.amounts import Amount
from fieldsampling_ros.arrays import Bools, Floats, Singles
from fieldsampling_ros.estimation.diagnostics.validation import Validation
from fieldsampling_ros.estimation.gp.posterior import Prediction
from fieldsampling_ros.formats.crs import TRUE_TO_SCALE, ProjectedFrame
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
    #: 1 if the field is a depth of water, -1 if that is logged as negative, and otherwise 0.
    depth_sign: int
    #: The moment that is drawn, and the map at any places (n, 2) then.
    time: float
    predict: Callable[[Floats], Prediction]
    #: Gives the map's cross-validation, if its model was learnt. That takes time, so it waits.
    validation: Callable[[], Validation | None]

    def __len__(self) -> int:
        return len(self.errors)

    def __iter__(self) -> Iterator[Floats]:
        return (self.prediction.mean + error for error in self.errors)

    @cached_property
    def ground_scale(self) -> float:
        """The true square metres in one of the map's. Mercator's projection has far under 1."""
        frame, middle = self.samples.frame, self.raster.points.mean(axis=0)
        if isinstance(frame, ProjectedFrame) and frame.stretch(middle) > TRUE_TO_SCALE:
            return abs(float(np.linalg.det(frame.unit_steps(middle))))
        return 1.0

    @property
    def size(self) -> float:
        """The whole area's true square metres."""
        return self.ground_scale * self.area.size

    @property
    def cell_area(self) -> float:
        """The square metres that a point stands for on average."""
        return float(self.size / self.errors.shape[1])

    @cached_property
    def weights(self) -> Floats:
        """Each point's square metres (m,). Those along the edge make up the area exactly."""
        inside, whole = self.raster.inside, self.ground_scale * self.raster.cell**2
        at_edge = ~binary_erosion(inside)[inside]
        return np.asarray(whole + at_edge * (self.size - whole * len(at_edge)) / at_edge.sum())

    def within_cells(self) -> Iterator[Floats]:
        """The fields, each read at its own offset from the cells' centres.

        A total over these is uncertain by what the size of the cells leaves open, too.
        """
        image = np.pad(self.raster.image(self.prediction.mean), 1, constant_values=np.nan)
        steps = image[2:, 1:-1] - image[:-2, 1:-1], image[1:-1, 2:] - image[1:-1, :-2]
        slopes = np.nan_to_num([step[self.raster.inside] / 2 for step in steps])
        low, high = self.prediction.interval(1 - 1e-12)
        offsets = np.random.default_rng(0).uniform(-0.5, 0.5, (len(self), 2))
        offsets[1::2] = -offsets[::2]
        bounds = low.min(), high.max()
        for field, offset in zip(self, offsets, strict=True):
            yield np.clip(field + offset @ slopes, *bounds)

    def integral(self, of: Callable[[Floats], Floats | Bools], scale: float = 1.0) -> Amount:
        """The integral over the area of `of(field)`, which gives a number for each point."""
        return Amount.of(
            scale * np.array([of(each) @ self.weights for each in self.within_cells()])
        )


@runtime_checkable
class Answer(Protocol):
    """What a question gets. As a string, it is the answer in a sentence or two."""

    @property
    def draws(self) -> Draws: ...

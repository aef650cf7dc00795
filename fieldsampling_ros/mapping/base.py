"""What any map can do once it predicts: answer questions, and save itself."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from fieldsampling_ros.answers.draws import Answer, Draws
from fieldsampling_ros.answers.peaks import Peaks, find_peaks
from fieldsampling_ros.answers.region import Region
from fieldsampling_ros.answers.volume import Volume
from fieldsampling_ros.arrays import Bools, Floats, Singles, with_time
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.estimation import Prediction, checks
from fieldsampling_ros.estimation.diagnostics.validation import Validation
from fieldsampling_ros.estimation.diagnostics.variogram import Variogram, variogram
from fieldsampling_ros.estimation.fitting.adjusted import masked
from fieldsampling_ros.estimation.gp.marginals import joint_errors
from fieldsampling_ros.estimation.gp.model import Model, checked_points
from fieldsampling_ros.estimation.gp.simulation import with_added_errors
from fieldsampling_ros.formats.export import Raster
from fieldsampling_ros.formats.frame import Frame
from fieldsampling_ros.formats.logs.log import Log
from fieldsampling_ros.geometry.area import Area
from fieldsampling_ros.geometry.shore import Shore
from fieldsampling_ros.mapping.crossings import Crossings
from fieldsampling_ros.mapping.gridded import GriddedMap
from fieldsampling_ros.mapping.outliers import Outliers
from fieldsampling_ros.mapping.outline import spread_sites

#: A guess about a bank or a far corner is wrong alike over this share of the area's width.
_ADDED_ERROR_LENGTH = 0.15


class Map(ABC):
    """The map of one survey, or of the change between two. `FieldMap` describes the attributes."""

    samples: Log
    area: Area
    frame: Frame | None
    shore: Shore | None
    outliers: Outliers
    notes: list[str]
    time: float
    fitted: bool
    #: The last draws, and the time, cells and pairs that they are for.
    _drawn: tuple[tuple[float, int, int], Draws] | None = None

    @abstractmethod
    def predict(self, points: ArrayLike) -> Prediction:
        """The field, without sensor noise, at places (m, 2) at `time`, or at points (m, 3)."""

    @abstractmethod
    def supported(self, points: ArrayLike) -> Bools:
        """Whether a reading is near enough to each of `points` to inform the map there, (m,)."""

    @property
    @abstractmethod
    def model(self) -> Model: ...

    @property
    @abstractmethod
    def variance(self) -> float:
        """The field's variance, as given or as estimated."""

    @abstractmethod
    def _error_scores(
        self, points: Floats, count: int, random: np.random.Generator
    ) -> tuple[Singles, float]:
        """Normal scores (m, count) with the errors' correlation, and the variance's freedom."""

    @abstractmethod
    def _caveats(self, answers: Sequence[Answer]) -> Iterator[str]: ...

    @cached_property
    def validation(self) -> Validation | None:
        return None

    @cached_property
    def crossings(self) -> Crossings | None:
        return None

    @property
    def _depth_sign(self) -> int:
        """As in `Draws`."""
        return 0

    @cached_property
    def sites(self) -> Floats:
        """Places (m, 2) that stand for the area."""
        return spread_sites(self.area)

    @property
    def expected_rmse(self) -> float:
        """The root mean square error to expect over the area, at `time`."""
        return self.predict(self.sites).expected_rmse

    @cached_property
    def variogram(self) -> Variogram:
        """The samples' variogram beside the model's."""
        return variogram(self.model, self.variance, self.samples.points, self.samples.values)

    def above(self, limit: float) -> Region:
        """Where the field is above `limit`, in the readings' unit."""
        checks.check_number("the limit", limit, "a number, in the readings' unit")
        return Region(self.draws(), "above", float(limit))

    def below(self, limit: float) -> Region:
        """Where the field is below `limit`. For positive depths, that is the shallows."""
        return replace(self.above(limit), side="below")

    def volume(self) -> Volume:
        """The field's integral over the area, and the storage by level."""
        return Volume.over(self.draws())

    def peaks(self) -> Peaks:
        """The hot spots, highest first. There are none on noise."""
        return find_peaks(self.draws())

    def draws(self, cells: int = 40_000, pairs: int = 256) -> Draws:
        """Twice `pairs` joint draws of the field at `time`, on a grid of about so many `cells`."""
        key = self.time, cells, pairs
        if self._drawn is not None and self._drawn[0] == key:
            return self._drawn[1]
        raster, random = Raster.over(self.area, cells=cells), np.random.default_rng(0)
        prediction, support = self._on_grid(raster)
        points = with_time(raster.points, self.time)
        scores, freedom = self._error_scores(points, pairs, random)
        share = prediction.added_std / np.maximum(prediction.std, 1e-300)
        length = _ADDED_ERROR_LENGTH * math.sqrt(self.area.size)
        scores = with_added_errors(scores, share, points, length, random)
        draws = Draws(
            self.samples,
            self.area,
            raster,
            prediction,
            support,
            joint_errors(prediction, scores, freedom, random),
            self._depth_sign,
            self.time,
            lambda places: self.predict(with_time(places, key[0])),
            lambda: self.validation if self.fitted else None,
        )
        self._drawn = key, draws
        return draws

    def in_words(self, answers: Sequence[Answer]) -> list[str]:
        """This map's `answers` as sentences, and then what a reader must know about them."""
        if not (isinstance(answers, list | tuple) and all(isinstance(a, Answer) for a in answers)):
            raise InputError("answers must be a list, such as [field.volume(), field.below(3)]")
        if any(a.draws.samples is not self.samples or a.draws.time != self.time for a in answers):
            raise InputError(
                "an answer is of another map or time; save it with the map that gave it"
            )
        if len(set(map(type, answers))) < len(answers):
            raise InputError("a folder holds one answer of each kind; save the other in its own")
        return [*map(str, answers), *self._caveats(answers)] if answers else []

    def save(
        self,
        folder: str | Path,
        *,
        at: ArrayLike | None = None,
        cell: float | None = None,
        epsg: int | None = None,
        contours: float | None = None,
        mask: bool = False,
        answers: Sequence[Answer] = (),
    ) -> Path:
        """Write the map, the model and a report into a new or empty folder, and return its path.

        The grid has cells of `cell` metres. `map.csv` holds that grid, or else the points `at`.
        `epsg` names the projected system of x and y, for the GeoTIFF of samples without degrees.
        `contours` is the interval between contour lines. With `mask`, what no reading supports is
        NaN. A model that only Python can state gets a note in place of `model.yaml`.
        `answers`, such as `[field.volume()]`, head the report and add their own files.
        """
        from fieldsampling_ros.mapping.output import write_folder  # It imports Matplotlib.

        checks.check_type("folder", folder, str | PathLike, "a path")
        checks.check_type("mask", mask, int | np.bool_ | None, "True or False")
        sentences = self.in_words(answers)
        folder = Path(folder)
        raster = Raster.over(self.area, cell)
        table = None if at is None else (checked_points(at), self.predict(at))
        grid, support = self._on_grid(raster)
        if mask and not support.any():
            raise InputError("no cell is supported by a reading: give smaller cells, or no --mask")
        if mask and at is not None and table is not None:
            table = table[0], masked(table[1], self.supported(at))
        gridded = GriddedMap(
            raster=raster,
            grid=masked(grid, support) if mask else grid,
            supported=support,
            expected_rmse=grid.expected_rmse,
            samples=self.samples,
            outliers=self.outliers,
            area=self.area,
            shore=self.shore,
            frame=self.frame,
            time=self.time,
            model=self.model,
            fitted=self.fitted,
            variance=self.variance,
            validation=self.validation,
            variogram=self.variogram,
            notes=tuple(self.notes),
            crossings=self.crossings,
            answers=answers,
            sentences=sentences,
        )
        write_folder(folder, gridded, table or (raster.points, gridded.grid), epsg, contours)
        return folder

    def _on_grid(self, raster: Raster) -> tuple[Prediction, Bools]:
        """The prediction and the support at the points of `raster`. The draws may have both."""
        if self._drawn is not None:
            (time, *_), draws = self._drawn
            if (time, draws.raster.cell) == (self.time, raster.cell):
                return draws.prediction, draws.supported
        return self.predict(raster.points), self.supported(raster.points)

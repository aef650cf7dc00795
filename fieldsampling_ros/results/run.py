"""A run folder read back. Its map and scores are computed on first use."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from fieldsampling_ros.agents.samples import Samples
from fieldsampling_ros.arrays import Bools, Floats
from fieldsampling_ros.errors import RunError
from fieldsampling_ros.estimation.diagnostics.screening import Flags
from fieldsampling_ros.estimation.gp.model import Model, as_points
from fieldsampling_ros.estimation.gp.posterior import Prediction
from fieldsampling_ros.formats.export import Raster
from fieldsampling_ros.mapping import FieldMap
from fieldsampling_ros.network.messages import Message
from fieldsampling_ros.planning.mission_map import screen_run
from fieldsampling_ros.results.estimate import map_mission, strategy_map
from fieldsampling_ros.results.store.flagged import count_flagged
from fieldsampling_ros.results.store.folder import RunFolder
from fieldsampling_ros.results.store.readings import Readings
from fieldsampling_ros.results.store.records import read_records
from fieldsampling_ros.results.store.rows import (
    TRACK_COLUMNS,
    read_rows,
    tracks_by_robot,
)
from fieldsampling_ros.sim.fields import Field, build_field

M = TypeVar("M", bound=Message)

_MAP_CELLS = 12_000
_HISTORY_STEPS = 12


@dataclass(frozen=True)
class Score:
    """How good the map was after ``step``. `rmse` and `coverage_95` need a known true field."""

    step: int
    std: float
    """The root mean square error that the map itself expects."""
    rmse: float | None = None
    coverage_95: float | None = None

    @classmethod
    def of(cls, step: int, prediction: Prediction, truth: Floats | None) -> Score:
        std = prediction.expected_rmse
        if truth is None:
            return cls(step, std)
        low, high = prediction.interval(0.95)
        rounding = 1e-12 * np.abs(truth)
        covered = (low - rounding <= truth) & (truth <= high + rounding)
        rmse = np.sqrt(np.mean((prediction.mean - truth) ** 2))
        return cls(step, std, float(rmse), float(covered.mean()))


class Run:
    """A mission that has ended, or the part so far of one under way.

    Raises:
        RunError: It has no sample that a map could be made from.
    """

    def __init__(self, folder: RunFolder) -> None:
        self.folder = folder
        self.scenario = folder.scenario()
        self.options: Any = self.scenario.plan.options
        self.area, self.starts = self.scenario.area, self.scenario.starts.copy()
        self.all_samples = Samples.of(folder.gather())
        """Every sample, flagged or not."""
        if not len(self.all_samples):
            raise RunError(f"{folder.samples_file} holds no sample, so there is no map")
        self.flags: Flags = screen_run(self.all_samples, self.readings).samples
        self.samples = self.all_samples[~self.flags.suspect]
        """The samples that the map is made from."""
        if not len(self.samples):
            raise RunError(f"no reading in {folder.samples_file} is a number: check the sensors")
        self.last_step = int(self.all_samples.steps.max())
        self.end_time = float(self.all_samples.times.max())

    @cached_property
    def truth(self) -> Field | None:
        """The field that was simulated, if one was."""
        known = self.folder.simulated and self.scenario.field is not None
        return build_field(self.scenario) if known else None

    def messages(self, kind: type[M]) -> Iterator[tuple[str, M]]:
        """The sender and content of each message of this kind that the recorder logged."""
        for [sender], message in read_records(self.folder.messages_file, ("sender",), only=kind):
            assert isinstance(message, kind)
            yield sender, message

    @cached_property
    def readings(self) -> Readings:
        """The readings taken under way."""
        return self.folder.gather_readings()

    @cached_property
    def flagged_readings(self) -> dict[str, int]:
        """How many readings and samples the robots themselves kept out of the map, by reason."""
        return count_flagged(self.folder.flagged_file)

    @cached_property
    def tracks(self) -> dict[int, Floats]:
        """Fixes of time, x and y, (n, 3), of each robot that has sent its track, by number."""
        return tracks_by_robot(read_rows(self.folder.tracks_file, TRACK_COLUMNS))

    @cached_property
    def map(self) -> FieldMap:
        """The map made from the samples, the readings and the prior."""
        field = map_mission(self.scenario, self.all_samples, self.readings)
        assert field is not None
        return field

    @property
    def model(self) -> Model:
        """The scenario's model, or else the fitted one."""
        return self.map.model

    def predict(self, points: ArrayLike) -> Prediction:
        """The map at `points` (m, 3), or at positions (m, 2) at the last step."""
        return self.map.predict(points)

    @cached_property
    def raster(self) -> Raster:
        return Raster.over(self.scenario.area, cells=_MAP_CELLS)

    @cached_property
    def prediction(self) -> Prediction:
        """The map on `raster` at the last step."""
        return self.predict(self.raster.points)

    @cached_property
    def supported(self) -> Bools:
        """Whether a reading supports the map at each point of `raster`."""
        return self.map.supported(self.raster.points)

    @cached_property
    def true_values(self) -> Floats | None:
        """The truth on `raster` at the last step."""
        return self.truth(as_points(self.raster.points, self.map.time)) if self.truth else None

    @cached_property
    def score(self) -> Score:
        return Score.of(self.last_step, self.prediction, self.true_values)

    @cached_property
    def history(self) -> list[Score]:
        """The score at up to twelve steps, each from the data up to then and the final model."""
        sites, scores = self.map.sites, []
        steps = np.unique(np.linspace(1, self.last_step, _HISTORY_STEPS).round().astype(int))
        for step in steps[:-1].tolist():
            known = self.samples[self.samples.steps <= step]
            if len(known) > 3:
                time = float(known.times.max())
                points = as_points(sites, time)
                so_far = strategy_map(self.scenario, known, self.readings) or self.map.until(time)
                truth = self.truth(points) if self.truth else None
                scores.append(Score.of(step, so_far.predict(points), truth))
        return [*scores, self.score]

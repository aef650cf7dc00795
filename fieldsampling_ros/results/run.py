"""A run folder read back, with what follows from it worked out when it is first asked for."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from ..arrays import Floats
from ..errors import RunError
from ..estimation.model import Model, as_points
from ..estimation.posterior import Prediction
from ..estimation.screening import Flags
from ..network.messages import Message
from ..sim.fields import Field, build_field
from .estimate import Map, flags_of, map_from, model_for
from .export import Raster
from .folder import RunFolder
from .records import read_records
from .samples import Samples

M = TypeVar("M", bound=Message)

_MAP_CELLS = 12_000
_HISTORY_SITES = 1000
_HISTORY_STEPS = 12


@dataclass(frozen=True)
class Score:
    """How good the map was after ``step``. Where the truth is not known, its figures are None."""

    step: int
    std: float
    """Root mean square of the map's own standard deviation: the error that it expects."""
    rmse: float | None = None
    coverage_95: float | None = None

    @classmethod
    def of(cls, step: int, prediction: Prediction, truth: Floats | None) -> Score:
        std = float(np.sqrt(np.mean(prediction.std**2)))
        if truth is None:
            return cls(step, std)
        low, high = prediction.interval(0.95)
        rounding = 1e-12 * np.abs(truth)
        covered = (low - rounding <= truth) & (truth <= high + rounding)
        rmse = np.sqrt(np.mean((prediction.mean - truth) ** 2))
        return cls(step, std, float(rmse), float(covered.mean()))


class Run:
    """A mission that has ended, or one under way as far as it has got.

    Raises:
        RunError: It has no sample that a map could be made from.
    """

    def __init__(self, folder: RunFolder) -> None:
        self.folder = folder
        self.scenario = folder.scenario()
        self.all_samples = Samples.of(folder.gather())
        """Every sample, flagged or not."""
        if not len(self.all_samples):
            raise RunError(f"{folder.samples_file} holds no sample, so there is no map")
        self.flags: Flags = flags_of(self.all_samples)
        self.samples = self.all_samples[~self.flags.suspect]
        """Those that the map is made from."""
        if not len(self.samples):
            raise RunError(f"no reading in {folder.samples_file} is a number: check the sensors")
        self.last_step = int(self.all_samples.step.max())
        self.end_time = float(self.all_samples.time.max())

    @cached_property
    def truth(self) -> Field | None:
        """The field that was simulated, if one was."""
        known = self.folder.simulated and self.scenario.field is not None
        return build_field(self.scenario) if known else None

    def messages(self, kind: type[M]) -> Iterator[tuple[str, int, M]]:
        """The sender, step and content of each message of this kind that the recorder logged."""
        for (sender, step), message in read_records(
            self.folder.messages_file, ("sender", "step"), only=kind
        ):
            assert isinstance(message, kind)
            yield sender, step, message

    @cached_property
    def model(self) -> Model:
        """As given, or as learnt from all the samples."""
        return model_for(self.scenario, self.samples)

    @cached_property
    def map(self) -> Map:
        return map_from(self.scenario, self.model, self.samples.points, self.samples.value)

    @cached_property
    def raster(self) -> Raster:
        return Raster.over(self.scenario.area, cells=_MAP_CELLS)

    @cached_property
    def prediction(self) -> Prediction:
        """The map on `raster` at the last step."""
        return self.map.predict(as_points(self.raster.points, self.end_time))

    @cached_property
    def true_values(self) -> Floats | None:
        """The truth on `raster` at the last step."""
        return self.truth(as_points(self.raster.points, self.end_time)) if self.truth else None

    @cached_property
    def score(self) -> Score:
        return Score.of(self.last_step, self.prediction, self.true_values)

    @cached_property
    def history(self) -> list[Score]:
        """The score at up to twelve steps, each from the samples so far under the final model."""
        sites, scores = self.scenario.area.grid(_HISTORY_SITES), []
        steps = np.unique(np.linspace(1, self.last_step, _HISTORY_STEPS).round().astype(int))
        for step in steps[:-1].tolist():
            known = self.samples[self.samples.step <= step]
            if len(known) > 3:
                points = as_points(sites, float(known.time.max()))
                so_far = map_from(self.scenario, self.model, known.points, known.value)
                truth = self.truth(points) if self.truth else None
                scores.append(Score.of(step, so_far.predict(points), truth))
        return [*scores, self.score]

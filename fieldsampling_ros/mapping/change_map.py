"""The map of the change from one survey to another."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from fieldsampling_ros.answers.change import Change
from fieldsampling_ros.answers.draws import Answer
from fieldsampling_ros.arrays import Bools, Floats, Singles
from fieldsampling_ros.estimation.gp.model import Model, checked_points
from fieldsampling_ros.estimation.gp.posterior import Prediction
from fieldsampling_ros.mapping import caveats
from fieldsampling_ros.mapping.base import Map
from fieldsampling_ros.mapping.outliers import Outliers
from fieldsampling_ros.mapping.pairing import Pair


class ChangeMap(Map):
    """New less old. Make one with `FieldMap.since`.

    Its `samples` are the change at the places where the two surveys could be compared. Its
    area is `outlined` if both of theirs were given.
    """

    def __init__(self, pair: Pair, outlined: bool) -> None:
        self._pair, self._difference, self._outlined = pair, pair.difference, outlined
        self.samples, self.area, self.frame = pair.samples, pair.area, pair.samples.frame
        self.notes, self.outliers = list(pair.samples.notes), Outliers()
        self.shore, self.time, self.fitted = None, 0.0, True

    def change(self) -> Change:
        """The net change, where it is significant, and any offset that would explain it."""
        pair = self._pair
        return Change(
            self.draws(), pair.quantity, pair.depth_sign, pair.old.places, pair.new.places
        )

    def predict(self, points: ArrayLike) -> Prediction:
        return self._difference.predict(checked_points(points))

    def supported(self, points: ArrayLike) -> Bools:
        return self._difference.supported(checked_points(points))

    @property
    def model(self) -> Model:
        return self._difference.model

    @property
    def variance(self) -> float:
        return self._difference.variance

    def _caveats(self, answers: Sequence[Answer]) -> Iterator[str]:
        if not self._outlined:
            yield caveats.on_hull(answers[0].draws)
        yield from (f"{note[0].upper()}{note[1:]}." for note in self._pair.on_area)
        if not self._difference.tracks_meet:
            yield (
                "The two surveys hardly read the same places, so these intervals are less sure. "
                "Next time, repeat or cross the old tracks."
            )
        yield from caveats.on_support(answers[0].draws)

    def _error_scores(
        self, points: Floats, count: int, random: np.random.Generator
    ) -> tuple[Singles, float]:
        return self._difference.error_scores(points, count, random), self._difference.freedom

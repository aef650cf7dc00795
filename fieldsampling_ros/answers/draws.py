"""Joint draws of a whole map, and totals over them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, runtime_checkable

import numpy as np
from scipy.ndimage import binary_erosion

from fieldsampling_ros.answers.amounts import Amount
from fieldsampling_ros.arrays import Bools, Floats, Singles
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.estimation.diagnostics.validation import Validation
from fieldsampling_ros.estimation.gp.posterior import Prediction
from fieldsampling_ros.formats.export import Raster
from fieldsampling_ros.formats.logs import Log
from fieldsampling_ros.geometry.area import Area

_MUCH_UNSUPPORTED = 0.1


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
    #: Gives the map's cross-validation, if its model was learnt. That takes time, so it waits.
    validation: Callable[[], Validation | None] = lambda: None

    def __len__(self) -> int:
        return len(self.errors)

    def __iter__(self) -> Iterator[Floats]:
        return (self.prediction.mean + error for error in self.errors)

    @property
    def cell_area(self) -> float:
        """The square metres that a point stands for on average."""
        return float(self.area.size / self.errors.shape[1])

    @cached_property
    def weights(self) -> Floats:
        """Each point's square metres (m,). Those along the edge make up the area exactly."""
        inside, whole = self.raster.inside, self.raster.cell**2
        at_edge = ~binary_erosion(inside)[inside]
        return np.asarray(whole + at_edge * (self.area.size - whole * len(at_edge)) / at_edge.sum())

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


def checked_answers(answers: Sequence[Answer], samples: Log) -> Sequence[Answer]:
    """`answers`, if they can share the folder of the map of `samples`, or else `InputError`."""
    if not (isinstance(answers, list | tuple) and all(isinstance(a, Answer) for a in answers)):
        raise InputError("answers must be a list, such as [field.volume(), field.below(3)]")
    if any(answer.draws.samples is not samples for answer in answers):
        raise InputError("an answer is of another map; save it with the map that gave it")
    if len(set(map(type, answers))) < len(answers):
        raise InputError("a folder holds one answer of each kind; save the other in its own folder")
    return answers


def in_sentences(answers: Sequence[Answer]) -> list[str]:
    """The answers in words, and a warning if much of what they cover is a guess."""
    sentences = [str(answer) for answer in answers]
    if answers and (guessed := 1 - answers[0].draws.supported.mean()) >= _MUCH_UNSUPPORTED:
        sentences.append(
            f"No reading supports {guessed:.0%} of the area. There the map is a guess, so the "
            "truth may lie outside these intervals."
        )
    return sentences

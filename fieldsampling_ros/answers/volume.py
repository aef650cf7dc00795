"""How much there is: the field's integral, and the area and storage at each level."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fieldsampling_ros.answers.amounts import Amount, Unit, integral_unit
from fieldsampling_ros.answers.draws import Draws
from fieldsampling_ros.answers.exceedance import exceedance
from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.formats.numerals import round_step

_LEVELS = 30


class Stage(NamedTuple):
    """One row of a storage table.

    For a depth, `level` is the water's height over the map's zero, and the rest is the water then.
    For another quantity, it is the area above `level`, and the integral of the excess.
    """

    level: float
    area: Amount
    volume: Amount


@dataclass(frozen=True, eq=False)
class Volume(Amount):
    """The integral of the field over the area, in `unit`: cubic metres if the field is a length."""

    draws: Draws = field(repr=False)

    @classmethod
    def over(cls, draws: Draws) -> Volume:
        factor, _ = integral_unit(draws.samples, bool(draws.depth_sign))
        # The best estimate is the sum of the map's cells, as a GIS would find it.
        value = float(factor * draws.prediction.mean @ draws.weights)
        total = draws.integral(lambda values: values, factor)
        return cls(value, total.low + value - total.value, total.high + value - total.value, draws)

    @property
    def unit(self) -> Unit:
        return integral_unit(self.draws.samples, bool(self.draws.depth_sign))[1]

    @property
    def mean(self) -> Amount:
        """The field's mean over the area, in the readings' unit."""
        factor, _ = integral_unit(self.draws.samples, bool(self.draws.depth_sign))
        return self.scaled(1 / (factor * self.draws.area.size))

    @property
    def water(self) -> Amount | None:
        """If the field is a depth, the cubic metres of water under the map's zero."""
        sign = self.draws.depth_sign
        if sign and self._limits()[0][0] < 0:
            return next(stage.volume for stage in self.storage if stage.level <= 0)
        return self.scaled(sign) if sign else None

    @cached_property
    def storage(self) -> list[Stage]:
        """The area and the volume at about 30 round levels, from the fullest to the emptiest."""
        draws, sign = self.draws, self.draws.depth_sign or 1
        limits, step = self._limits()
        areas, excesses = exceedance(draws, sign, limits - 1e-4 * step)
        # The first row holds everything, so it is made to agree with the whole volume.
        whole = np.array([sign * values @ draws.weights for values in draws.within_cells()])
        whole += sign * draws.prediction.mean @ draws.weights - whole.mean()
        whole = np.maximum(whole - limits[0] * draws.area.size, 0.0)
        factor, _ = integral_unit(draws.samples, bool(draws.depth_sign))
        excesses *= factor * (whole / np.maximum(excesses[:, 0], 1e-300))[:, None]
        levels = -limits if draws.depth_sign else limits
        return [
            Stage(float(f"{level:.12g}") + 0.0, Amount.of(area), Amount.of(volume))
            for level, area, volume in zip(levels, areas.T, excesses.T, strict=True)
        ]

    def _limits(self) -> tuple[Floats, float]:
        """Round values over the field's range, or depths from 0 down, and the step between them."""
        sign, prediction = self.draws.depth_sign, self.draws.prediction
        ends = (sign or 1) * np.array(prediction.interval())
        low = min((sign * prediction.mean).min(), 0.0) if sign else ends.min()
        step = round_step((ends.max() - low) / _LEVELS or 1.0)
        first = np.floor(low / step + 1e-3)
        return step * np.arange(first, max(np.ceil(ends.max() / step), first + 1) + 1), step

    def __str__(self) -> str:
        unit, quantity, water = self.unit, self.draws.samples.quantity, self.water
        if water is None:
            return (
                f"The mean of {quantity} over the area is "
                f"{self.mean.in_words(Unit(self.draws.samples.unit or ''))}, and its integral is "
                f"{self.in_words(unit)}."
            )
        text = f"The volume of water is {water.in_words(unit)}."
        if water.written(unit)[0] != self.written(unit)[0]:
            why = (
                "which is logged as negative"
                if self.draws.depth_sign < 0
                else "with the dry ground as negative"
            )
            text += f" The integral of the depth, {why}, is {self.written(unit)[0]}."
        return text

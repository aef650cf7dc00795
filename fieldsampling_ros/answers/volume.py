"""How much there is: the field's integral, and the area and storage at each level."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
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

    For a depth, `level` is the water's height in metres, and the rest is the water then.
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
        return self.scaled(1 / (self._factor * self.draws.size))

    @property
    def water(self) -> Amount | None:
        """If the field is a depth, the cubic metres of water under the map's zero."""
        if not self.draws.depth_sign:
            return None
        if dry_levels := int(np.count_nonzero(self._limits < 0)):
            return self.storage[dry_levels].volume
        water = self.scaled(self.draws.depth_sign)
        return replace(water, low=max(water.low, 0.0))

    @cached_property
    def storage(self) -> list[Stage]:
        """The area and the volume at about 30 round levels, from the fullest to the emptiest."""
        draws, sign, limits = self.draws, self.draws.depth_sign or 1, self._limits
        # The water's edge has a depth of exactly 0, and belongs to the water.
        areas, excesses = exceedance(draws, sign, limits - 1e-4 * (limits[1] - limits[0]))
        # The first row holds everything, so it is made to agree with the whole volume.
        whole = np.array([sign * values @ draws.weights for values in draws.within_cells()])
        whole += sign * draws.prediction.mean @ draws.weights - whole.mean()
        whole = np.maximum(whole - limits[0] * draws.size, 0.0)
        excesses *= self._factor * (whole / np.maximum(excesses[:, 0], 1e-100))[:, None]
        # Each level has its own correction, which must not make a lower one hold more.
        areas, excesses = -np.sort(-np.array([areas, excesses]))
        levels = limits
        if draws.depth_sign:
            levels = (draws.samples.datum or 0.0) - self._factor * limits
        return [
            Stage(float(f"{level:.12g}") + 0.0, Amount.of(area), Amount.of(volume))
            for level, area, volume in zip(levels, areas.T, excesses.T, strict=True)
        ]

    @property
    def _factor(self) -> float:
        return integral_unit(self.draws.samples, bool(self.draws.depth_sign))[0]

    @cached_property
    def _limits(self) -> Floats:
        """Round values over the map's range, or depths in round metres from 0 down."""
        sign, prediction = self.draws.depth_sign, self.draws.prediction
        scale = sign * self._factor or 1.0
        mean, ends = scale * prediction.mean, scale * np.array(prediction.interval())
        low = min(mean.min(), 0.0) if sign else min(mean.min(), np.quantile(ends, 0.01))
        high = max(mean.max(), np.quantile(ends, 0.99))
        step = round_step(max(high - low, 1e-6 * abs(high)) / _LEVELS or 1.0)
        first = np.floor(low / step + 1e-3)
        last = max(np.ceil(high / step), first + 1, 0 if sign else -np.inf)
        return np.asarray(np.arange(first, last + 1) * step / abs(scale))

    def __str__(self) -> str:
        samples, unit, water = self.draws.samples, self.unit, self.water
        if water is None:
            mean = self.mean.in_words(Unit(samples.unit or ""))
            return f"The mean over the area is {mean}, and the integral is {self.in_words(unit)}."
        where = "" if samples.datum is None else " below the datum"
        return f"The volume of water{where} is {water.in_words(unit)}."

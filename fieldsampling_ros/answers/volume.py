"""How much there is: the field's integral, and the area and storage at each level."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fieldsampling_ros.answers.amounts import VOLUME, Amount, Unit, integral_unit
from fieldsampling_ros.answers.draws import Draws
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
        total = draws.integral(lambda values: values, factor)
        return cls(total.value, total.low, total.high, draws)

    @property
    def unit(self) -> Unit:
        return integral_unit(self.draws.samples, bool(self.draws.depth_sign))[1]

    @cached_property
    def storage(self) -> list[Stage]:
        """The area and the volume at about 30 round levels, from the fullest to the emptiest."""
        draws, sign = self.draws, self.draws.depth_sign
        low, high = np.sort(np.array(draws.prediction.interval()).ravel() * (sign or 1))[[0, -1]]
        low = min(((sign or 1) * draws.prediction.mean).min(), 0.0) if sign else low
        step = round_step((high - low) / _LEVELS or 1.0)
        limits = step * np.arange(np.floor(low / step), np.ceil(high / step) + 1)
        tables = (
            np.array([_past(limits, (sign or 1) * values) for values in draws]) * draws.cell_area
        )
        factor, _ = integral_unit(draws.samples, bool(sign))
        return [
            Stage(
                float(f"{-limit if sign else limit:.12g}") + 0.0,
                Amount.of(area),
                Amount.of(factor * volume),
            )
            for limit, (area, volume) in zip(limits, tables.T, strict=True)
        ]

    def __str__(self) -> str:
        draws = self.draws
        if draws.depth_sign:
            return f"The volume of water is {self.in_words(VOLUME)}."
        return (
            f"The integral of {draws.samples.quantity} over the area is {self.in_words(self.unit)}."
        )


def _past(limits: Floats, values: Floats) -> Floats:
    """For each of the rising `limits`: the count of values that reach it, and their excess."""
    bins = np.searchsorted(limits, values, side="right")
    counts, sums = (
        np.bincount(bins, weights, len(limits) + 1)[:0:-1].cumsum()[::-1]
        for weights in (None, values)
    )
    return np.array([counts, sums - counts * limits])

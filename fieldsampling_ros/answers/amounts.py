"""A number with its 95% interval, and how to say one."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.formats.logs import Log
from fieldsampling_ros.formats.logs.units import depth_metres, metres_in
from fieldsampling_ros.formats.numerals import rounded

_SQUARE_METRES = {"m2": 1.0, "m²": 1.0, "m^2": 1.0, "ha": 1e4, "km2": 1e6, "km²": 1e6}


@dataclass(frozen=True)
class Amount:
    """The best estimate, and the ends of its 95% interval."""

    value: float
    low: float
    high: float

    @classmethod
    def of(cls, draws: Floats) -> Amount:
        """From equally likely values, (k,)."""
        low, high = np.quantile(draws, [0.025, 0.975]).tolist()
        return cls(float(np.clip(draws.mean(), low, high)), low, high)

    def scaled(self, factor: float) -> Amount:
        return Amount(factor * self.value, *sorted([factor * self.low, factor * self.high]))

    def summary(self) -> dict[str, float]:
        return {"value": self.value, "low": self.low, "high": self.high}

    def in_words(self, unit: Unit) -> str:
        """Such as "12.3 ha (95% interval 11.8 to 13.0)"."""
        value, ends = self.written(unit)
        return f"{value} (95% interval {ends})"

    def written(self, unit: Unit) -> tuple[str, str]:
        """The value with its unit, and the interval, to the digits that the interval warrants."""
        largest = max(abs(self.low), abs(self.high))
        if largest < unit.least:
            return f"0 {unit.name}", "0 to 0"
        size, name = unit.for_size(largest)
        width = self.high - self.low
        width = (width if width > 1e-7 * largest else largest / 100) / size  # Or it is exact.
        decimals = 1 - math.floor(math.log10(width)) if width else 0
        value, low, high = (
            f"{round(number / size, decimals) + 0.0:,.{max(decimals, 0)}f}"
            for number in (self.value, self.low, self.high)
        )
        return f"{value} {name}".strip(), f"{low} to {high}"


@dataclass(frozen=True)
class Unit:
    """A unit's `name`, and larger units to write in, each with its size in this one."""

    name: str
    larger: tuple[tuple[float, str], ...] = ()
    #: Less than this is written as 0.
    least: float = 0.0

    def for_size(self, number: float) -> tuple[float, str]:
        """The size and the name of the largest unit of which `number` is at least one."""
        return max([(1.0, self.name), *(unit for unit in self.larger if unit[0] <= number)])


AREA = Unit("m²", ((1e4, "ha"),), 1e-3)
VOLUME = Unit("m³", ((1e6, "million m³"),), 1e-3)


def area_in_words(area: float) -> str:
    """Square metres, to two digits."""
    size, name = AREA.for_size(area)
    return f"{rounded(area / size, 2)} {name}"


def integral_unit(samples: Log, is_depth: bool) -> tuple[float, Unit]:
    """The unit of the field's integral over an area, and the factor into it from values times m².

    Any length gives cubic metres, and kg/m² or t/ha give kg or t.
    """
    if metres := depth_metres(samples.unit) if is_depth else metres_in(samples.unit):
        return metres, VOLUME
    factor, name = 1.0, f"{samples.unit or samples.quantity} \N{MULTIPLICATION SIGN} m²"
    amount, _, per = (samples.unit or "").replace(" ", "").rpartition("/")
    if amount and per in _SQUARE_METRES:
        factor, name = 1 / _SQUARE_METRES[per], amount
    return factor, Unit(name, ((1e6, f"million {name}"),))

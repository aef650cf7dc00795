"""What has changed between two surveys: in all, where for sure, and whether it is an offset."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely
from scipy.special import stdtr

from fieldsampling_ros.answers.amounts import Amount, Unit, area_in_words, integral_unit
from fieldsampling_ros.answers.draws import Draws
from fieldsampling_ros.answers.outlines import polygons
from fieldsampling_ros.arrays import Bools, Floats
from fieldsampling_ros.formats.numerals import rounded

#: Of the area that is called significant, at most this share is expected to be there by chance.
FALSE_DISCOVERY_RATE = 0.05
#: An offset explains a change if it leaves at most this share of the change's mean square.
_UNEXPLAINED = 0.03


@dataclass(frozen=True, eq=False)
class Change:
    """The change that `draws` are of. Volumes are in `unit`, and areas in square metres.

    For a depth, a gain is one of water: the bottom is deeper, whichever sign the logs give it.
    """

    draws: Draws
    #: What was surveyed, and its sign if it is a depth, as in `Draws`.
    quantity: str
    depth_sign: int
    #: Where each survey has readings, (n, 2).
    old_places: Floats
    new_places: Floats

    @property
    def unit(self) -> Unit:
        return integral_unit(replace(self.draws.samples, name=self.quantity), is_depth=False)[1]

    @cached_property
    def net(self) -> Amount:
        """The gain less the loss, over the whole area."""
        return self.draws.integral(lambda field: field, self._sign * self._factor)

    @cached_property
    def mean(self) -> Amount:
        """The mean gain over the area, in the readings' unit."""
        return self.draws.integral(lambda field: field, self._sign / self.draws.size)

    @property
    def significant(self) -> bool:
        """Whether the 95% interval of the net change leaves out 0."""
        return self.net.low > 0 or self.net.high < 0

    @cached_property
    def direction(self) -> Floats:
        """At the points of the draws: 1 for a significant gain, -1 for such a loss, or else 0."""
        return self._sign * np.sign(self.draws.prediction.mean) * self._differs_from(0.0)

    @cached_property
    def gained(self) -> Amount:
        """The gain where it is significant."""
        return self._total(1)

    @cached_property
    def lost(self) -> Amount:
        """The loss where it is significant, as a positive number."""
        return self._total(-1)

    @property
    def gained_area(self) -> float:
        return self.draws.cell_area * int(np.count_nonzero(self.direction > 0))

    @property
    def lost_area(self) -> float:
        return self.draws.cell_area * int(np.count_nonzero(self.direction < 0))

    @cached_property
    def gained_shape(self) -> shapely.MultiPolygon:
        return polygons(self.draws.raster, self.draws.area, self.direction.clip(0, 1), 0.5)

    @cached_property
    def lost_shape(self) -> shapely.MultiPolygon:
        return polygons(self.draws.raster, self.draws.area, -self.direction.clip(-1, 0), 0.5)

    @cached_property
    def offset(self) -> float | None:
        """The constant gain, in the readings' unit, that would explain the change, if one would."""
        mean, supported = self.draws.prediction.mean, self.draws.supported
        if not supported.any() or not (self.significant or self.direction[supported].all()):
            return None
        offset = float(np.median(mean[supported]))
        left = np.square(mean - offset)[self._differs_from(offset)].sum()
        explains = left < _UNEXPLAINED * np.square(mean[supported]).sum()
        return self._sign * offset if explains else None

    @property
    def words(self) -> tuple[str, str]:
        """What to call a place that has gained, and one that has lost."""
        return ("deeper", "shallower") if self.depth_sign else ("higher", "lower")

    def __str__(self) -> str:
        return " ".join(filter(None, [self._on_net(), self._on_places(), self._on_offset()]))

    def _on_net(self) -> str:
        own = Unit(self.draws.samples.unit or "")
        if not self.significant:
            of, amount, unit = (
                ("storage", self.net, self.unit)
                if self.depth_sign
                else (f"the mean of {self.quantity}", self.mean, own)
            )
            return f"There is no significant net change in {of}: {amount.in_words(unit)}."
        gain = self.net.value > 0
        net, mean = (each.scaled(1 if gain else -1) for each in (self.net, self.mean))
        word = self.words[not gain]
        if self.depth_sign:
            return (
                f"Since the old survey, storage has {'grown' if gain else 'shrunk'} by "
                f"{net.in_words(self.unit)}: on average the water is {mean.written(own)[0]} {word}."
            )
        return (
            f"Since the old survey, the mean {'rose' if gain else 'fell'} by {mean.in_words(own)}."
        )

    def _on_places(self) -> str:
        parts = [
            f"{word} over {area_in_words(area)}, a {kind} of {amount.in_words(self.unit)}"
            for word, kind, area, amount in (
                (self.words[1], "loss", self.lost_area, self.lost),
                (self.words[0], "gain", self.gained_area, self.gained),
            )
            if area
        ]
        if not parts:
            return "No single place has changed significantly."
        return f"It is significantly {', and '.join(parts)}."

    def _on_offset(self) -> str:
        if self.offset is None:
            return ""
        size = f"{rounded(abs(self.offset), 2)} {self.draws.samples.unit or ''}".strip()
        causes = (
            "the water level, the sounder's draught and the speed of sound"
            if self.depth_sign
            else "the sensors' calibration"
        )
        return (
            f"A constant offset of {size} between the surveys would explain this: check {causes}."
        )

    @property
    def _sign(self) -> int:
        return self.depth_sign or 1

    @property
    def _factor(self) -> float:
        return integral_unit(self.draws.samples, is_depth=False)[0]

    def _total(self, direction: int) -> Amount:
        there = self.direction == direction
        if not there.any():
            return Amount(0.0, 0.0, 0.0)
        return self.draws.integral(
            lambda field: field * there, direction * self._sign * self._factor
        )

    def _differs_from(self, value: float) -> Bools:
        """The supported points where it is not `value` (Benjamini and Hochberg's test)."""
        prediction, supported = self.draws.prediction, self.draws.supported
        scale = prediction.scale + 1e-12 * np.abs(prediction.mean).max() + 1e-300
        chance = 2 * stdtr(prediction.freedom, -np.abs(prediction.mean - value) / scale)
        ranked = np.sort(chance[supported])
        allowed = FALSE_DISCOVERY_RATE * np.arange(1, len(ranked) + 1) / max(len(ranked), 1)
        return np.asarray(supported & (chance <= ranked[ranked <= allowed].max(initial=-1.0)))

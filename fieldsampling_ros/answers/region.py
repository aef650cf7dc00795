"""Where the field is past a limit, and how large that region is."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import shapely

from fieldsampling_ros.answers.amounts import AREA, Amount, integral_unit
from fieldsampling_ros.answers.draws import Draws
from fieldsampling_ros.answers.exceedance import Exceedance, exceedance, probability
from fieldsampling_ros.answers.outlines import polygons
from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.estimation.gp.posterior import Prediction

Side = Literal["above", "below"]

#: A place is surely on one side of the limit if it is this likely to be.
SURE = 0.975
_LEVELS = 12


@dataclass(frozen=True, eq=False)
class Region:
    """Where the field is on one `side` of `limit`. Shapes are in the map's metres."""

    draws: Draws
    side: Side
    limit: float

    @cached_property
    def area(self) -> Amount:
        """Square metres. It counts each place by its probability, so it is not that of `shape`."""
        return Amount.of(self._past.areas[:, 0])

    @cached_property
    def dredge(self) -> Amount | None:
        """Cubic metres to dig out to bring the region down to the limit, if it is a shallow one."""
        if self.draws.depth_sign != -self._sign:
            return None
        metres, _ = integral_unit(self.draws.samples, is_depth=True)
        return Amount.of(metres * self._past.excesses[:, 0])

    @cached_property
    def shape(self) -> shapely.MultiPolygon:
        """The places that are more likely in the region than not."""
        return self._where(self.cell_probability, 0.5)

    @cached_property
    def surely_in(self) -> shapely.MultiPolygon:
        """The places that are each at least 97.5% likely to be in the region."""
        return self._where(self.cell_probability, SURE)

    @cached_property
    def surely_out(self) -> shapely.MultiPolygon:
        """The places that are each at least 97.5% likely to be outside it."""
        return self._where(1 - self.cell_probability, SURE)

    @cached_property
    def cell_probability(self) -> Floats:
        """`probability` at the points of the draws."""
        return self.probability(self.draws.prediction)

    def probability(self, prediction: Prediction) -> Floats:
        """The probability (m,) that each place of the map's `prediction` is in the region."""
        return probability(self.draws, prediction, self._sign, self._sign * self.limit)

    @property
    def condition(self) -> str:
        """Such as "shallower than 3 m" or "with zinc above 500 mg/kg"."""
        samples, sign, limit = self.draws.samples, self.draws.depth_sign, self.limit
        words = f"with {'values' if samples.name == 'value' else samples.quantity} {self.side}"
        if sign * limit > 0:
            words, limit = "deeper than" if sign == self._sign else "shallower than", abs(limit)
        return f"{words} {limit:,.12g} {samples.unit or ''}".strip()

    def __str__(self) -> str:
        draws = self.draws
        share = 100 * self.area.value / draws.area.size
        text = (
            f"The area {self.condition} is {self.area.in_words(AREA)}, or "
            f"{share:.{0 if 10 <= share <= 90 else 1}f}% of the whole."
        )
        if self.dredge is not None and self.dredge.high:
            _, unit = integral_unit(draws.samples, is_depth=True)
            text += f" Dredging it to that depth would remove {self.dredge.in_words(unit)}."
        return text

    @property
    def _sign(self) -> int:
        return 1 if self.side == "above" else -1

    @cached_property
    def _past(self) -> Exceedance:
        start = self._sign * self.limit
        end = np.max(self._sign * np.array(self.draws.prediction.interval()))
        return exceedance(self.draws, self._sign, np.linspace(start, max(start, end), _LEVELS))

    def _where(self, chance: Floats, least: float) -> shapely.MultiPolygon:
        return polygons(self.draws.raster, self.draws.area, chance, least)

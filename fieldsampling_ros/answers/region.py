"""Where the field is past a limit, and how large that region is."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
import shapely
from scipy.spatial import cKDTree

from fieldsampling_ros.answers.amounts import AREA, VOLUME, Amount, integral_unit
from fieldsampling_ros.answers.draws import Draws
from fieldsampling_ros.answers.exceedance import Exceedance, exceedance, probability
from fieldsampling_ros.answers.outlines import as_polygons, polygons
from fieldsampling_ros.arrays import XY, Bools, Floats
from fieldsampling_ros.estimation.gp.posterior import Prediction

Side = Literal["above", "below"]

#: A place is surely on one side of the limit if it is this likely to be.
SURE = 0.975
_LEVELS, _MOST_SPOTS = 12, 2000


class _Spots(NamedTuple):
    """Readings (n,) at places (n, 2), and the probability that each place is in the region."""

    places: Floats
    values: Floats
    probability: Floats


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
        discs = self._discs(self._spots.probability > 0.5).intersection(self.draws.area.shape)
        return as_polygons(self._likely.union(discs))

    @cached_property
    def surely_in(self) -> shapely.MultiPolygon:
        """The places that are each at least 97.5% likely to be in the region."""
        return self._where(self.cell_probability, SURE)

    @cached_property
    def surely_out(self) -> shapely.MultiPolygon:
        """The places that are each at least 97.5% likely to be outside it."""
        sure = self._where(1 - self.cell_probability, SURE)
        return as_polygons(sure.difference(self._discs(self._spots.probability > 1 - SURE)))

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
        if sign and not limit:
            return "under water" if sign == self._sign else "of dry ground"
        if sign * limit > 0:
            words, limit = "deeper than" if sign == self._sign else "shallower than", abs(limit)
        return f"{words} {limit:,.12g} {samples.unit or ''}".strip()

    def __str__(self) -> str:
        share = _percent(self.area.value / self.draws.size)
        parts = [
            f"The area {self.condition} is {self.area.in_words(AREA)}, or {share} of the whole."
        ]
        if self.dredge is not None and self.dredge.high > VOLUME.least:
            parts.append(f"Dredging it to that depth would remove {self.dredge.in_words(VOLUME)}.")
        return " ".join([*parts, *self._on_spots(), *self._on_sign()])

    def _on_spots(self) -> Iterator[str]:
        places, values, chance = self._spots
        if len(rows := np.flatnonzero(chance > 0.5)):
            (x, y), unit = places[rows[0]], self.draws.samples.unit or ""
            reading = f"{values[rows[0]]:.4g} {unit}".strip()
            yield (
                "Readings also show it in places that are smaller than a cell, such as "
                f"{reading} at x = {x:.0f}, y = {y:.0f}. Its polygons include them."
            )

    def _on_sign(self) -> Iterator[str]:
        if self.draws.depth_sign < 0 < self.limit and self.draws.samples.values.max() <= 0:
            yield (
                f"The depths are logged as negative: for water shallower than {self.limit:g}, "
                f"give --above {-self.limit:g}."
            )

    @cached_property
    def _likely(self) -> shapely.MultiPolygon:
        return self._where(self.cell_probability, 0.5)

    @cached_property
    def _spots(self) -> _Spots:
        """The readings past the limit that the cells' centres miss, the farthest past it first."""
        draws = self.draws
        values, places, cell = draws.samples.values, draws.samples.points[:, XY], draws.raster.cell
        rows = np.argsort(-self._sign * values, kind="stable")
        rows = rows[self._sign * (values[rows] - self.limit) > 0]
        rows = rows[np.sort(np.unique(places[rows] // cell @ [1, 1j], return_index=True)[1])]
        seen = cKDTree(draws.raster.points[self.cell_probability > 0.5])
        missed = np.isinf(seen.query(places[rows], distance_upper_bound=1.5 * cell)[0])
        rows = rows[missed & draws.area.contains(places[rows])][:_MOST_SPOTS]
        chance = self.probability(draws.predict(places[rows])) if len(rows) else np.zeros(0)
        return _Spots(places[rows], values[rows], chance)

    def _discs(self, chosen: Bools) -> shapely.Geometry:
        centres = shapely.points(self._spots.places[chosen])
        return shapely.union_all(shapely.buffer(centres, self.draws.raster.cell / 2))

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


def _percent(share: float) -> str:
    if 0 < share < 0.001:
        return "under 0.1%"
    return f"{share:.{0 if 0.1 <= share <= 0.9 else 1}%}"

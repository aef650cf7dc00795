"""Hot spots: where a field rises above its surroundings, how high, and how surely."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import overload

import numpy as np
import shapely
from scipy import ndimage
from scipy.spatial import cKDTree

from fieldsampling_ros.answers.amounts import Amount, Unit
from fieldsampling_ros.answers.background import FEWEST_PLACES, Background
from fieldsampling_ros.answers.draws import Draws
from fieldsampling_ros.answers.hills import Hill, hills, neighbours
from fieldsampling_ros.arrays import XY, Bools, Ints

#: A bump is listed if noise would make fewer like it than this in a whole survey.
_BY_CHANCE = 0.02
#: Where the field has a clear pattern, a bump of this share of the map's range needs less proof.
_SIZEABLE = 0.1
_LEAST_PROBABILITY = 0.5
_MOST_CANDIDATES = 1000


@dataclass(frozen=True)
class Peak:
    """A hot spot. Distances are in metres, and heights in the field's unit."""

    x: float
    y: float
    #: The true top is within this distance, with a probability of 95%.
    radius: float
    height: Amount
    #: How far the top is above its surroundings.
    rise: float
    #: That the field has a top here, which rises at least half that far.
    probability: float
    #: Whether it reaches the edge of the map, so that its true top may lie outside.
    at_edge: bool


@dataclass(frozen=True, eq=False)
class Peaks(Sequence[Peak]):
    """The hot spots of a map, highest first."""

    draws: Draws
    found: tuple[Peak, ...]
    #: The rise that one reading needs to be told from noise. None if the readings are too few.
    least_rise: float | None
    #: 95% of the area is within so many metres of a reading.
    gap: float

    def __len__(self) -> int:
        return len(self.found)

    @overload
    def __getitem__(self, index: int) -> Peak: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Peak]: ...
    def __getitem__(self, index: int | slice) -> Peak | Sequence[Peak]:
        return self.found[index]

    @property
    def unit(self) -> Unit:
        return Unit(self.draws.samples.unit or "")

    @property
    def blind_spots(self) -> str:
        """A sentence on what the survey could have missed."""
        narrow = f"one narrower than about {rounded(2 * self.gap)} m could lie between the readings"
        if not self.least_rise:
            return f"{narrow.capitalize()}."
        rise = f"{rounded(self.least_rise)} {self.unit.name}".strip()
        return f"One that rises less than about {rise} could go unnoticed, and {narrow}."

    def __str__(self) -> str:
        if self.least_rise is None:
            return (
                "No hot spot is listed: it takes readings at "
                f"{FEWEST_PLACES} places or more to tell one from noise."
            )
        if not self:
            return f"No hot spot stands out from the background. {self.blind_spots}"
        first = self[0]
        which = "deepest" if self.draws.depth_sign > 0 else "highest"
        start = "1 hot spot. It" if len(self) == 1 else f"{len(self):,} hot spots. The {which}"
        return (
            f"Found {start} reaches {first.height.in_words(self.unit)}, within "
            f"{rounded(first.radius)} m of {self._place(first)}. "
            f"The probability that it is real is {percent(first.probability)}."
        )

    def _place(self, peak: Peak) -> str:
        if (frame := self.draws.samples.frame) is None:
            decimals = decimals_for(peak.radius)
            return f"x = {peak.x:.{decimals}f}, y = {peak.y:.{decimals}f}"
        lat, lon = np.ravel(frame.to_degrees(np.array([[peak.x, peak.y]])))
        return f"latitude {lat:.6f}, longitude {lon:.6f}"


def decimals_for(error: float) -> int:
    """The decimals that show two digits of `error`."""
    return max(1 - math.floor(math.log10(error)), 0) if error > 0 else 0


def rounded(number: float) -> str:
    """A positive number to two digits, with no exponent."""
    return f"{float(f'{number:.2g}'):,.{decimals_for(number)}f}"


def percent(probability: float) -> str:
    return "over 99%" if probability > 0.99 else f"{probability:.0%}"


def find_peaks(draws: Draws) -> Peaks:
    """The hot spots of a map. `draws.samples` must be readings of the field that is drawn."""
    places, values = draws.samples.points[:, XY], draws.samples.values
    gaps, nearest = cKDTree(places).query(draws.raster.points)
    gap = float(np.quantile(gaps, 0.95))
    if len(np.unique(places @ [1, 1j])) < FEWEST_PLACES:
        return Peaks(draws, (), None, gap)
    if not np.ptp(values):
        return Peaks(draws, (), 0.0, gap)
    hull = shapely.convex_hull(shapely.linestrings(places))
    surveyed = shapely.contains_xy(hull, draws.raster.points)
    usual_gap = np.median(gaps[surveyed] if surveyed.any() else gaps)
    background = Background(places, values, float(usual_gap))
    found = tuple(_Search(draws, background, nearest).peaks())
    return Peaks(draws, found, background.least_rise(_BY_CHANCE), gap)


@dataclass(frozen=True, eq=False)
class _Bump:
    """A hill that is unlikely to be noise."""

    hill: Hill
    #: The level of its surroundings.
    base: float
    #: The cells around its top that are over halfway up.
    crown: Ints
    #: How many like it noise would make.
    chance: float
    at_edge: bool


class _Search:
    """The map as a surface to look for hot spots on. `nearest` (m,) is each cell's reading."""

    def __init__(self, draws: Draws, background: Background, nearest: Ints) -> None:
        self.draws, self.background, self.nearest = draws, background, nearest
        self.heights, self.places = draws.prediction.mean.copy(), draws.raster.points
        self.cells = cKDTree(draws.raster.points)
        self.around = neighbours(draws.raster.inside)
        self.edge = (self.around == np.arange(len(self.around))[:, None]).any(axis=1)
        self.ceiling = draws.raster.image(draws.prediction.quantile(0.975))
        self._restore_narrow_peaks()
        self.sizeable = _SIZEABLE * np.ptp(self.heights)

    def peaks(self) -> Iterator[Peak]:
        candidates = hills(self.heights, self.around, _MOST_CANDIDATES)
        bumps: list[_Bump] = []
        for hill in sorted(candidates, key=lambda hill: -self.heights[hill.top]):
            bump = self._bump(hill)
            if bump and all(self._dips(hill.top, higher.hill.top) for higher in bumps):
                bumps.append(bump)
        owners = np.full(len(self.heights), -1)
        for number, bump in enumerate(bumps):  # A lower hill may lie in a higher one's basin.
            owners[bump.hill.basin] = number
        for number, bump in enumerate(bumps):
            peak = self._measured(bump, owners == number)
            if peak.probability >= _LEAST_PROBABILITY:
                yield peak

    def _restore_narrow_peaks(self) -> None:
        """Move a cell to a reading that stands out in it, if the grid misses much of its height."""
        background, mean = self.background, self.draws.prediction.mean
        rows = background.standing_out(_BY_CHANCE)
        rows = rows[np.argsort(background.values[rows])]
        apart, cells = self.cells.query(background.places[rows])
        on_map = self.draws.area.contains(background.places[rows]) | (
            apart < self.draws.raster.cell
        )
        missed = on_map & (background.values[rows] > mean[cells] + background.least_rise(0.5))
        for row, cell in zip(rows[missed], cells[missed], strict=True):
            self.heights[cell], self.places[cell] = background.values[row], background.places[row]

    def _bump(self, hill: Hill) -> _Bump | None:
        """`hill`, unless noise or a plain slope explains it."""
        background, place, top = self.background, self.places[hill.top], self.heights[hill.top]
        base = float(np.median(self.heights[hill.basin]))
        if hill.saddle is not None:
            base = max(base, self.heights[hill.saddle])
        trusted = background.has_pattern and top - base >= self.sizeable
        limit = -math.log(_LEAST_PROBABILITY) if trusted else _BY_CHANCE
        rows = self.nearest[hill.basin]
        chance = background.chance(place, base, rows, trusted)
        if top <= base or chance > limit:
            return None
        crown = self._above(hill.top, (top + base) / 2)
        if at_edge := bool(self.edge[crown].any()):
            chance = max(chance, background.chance(place, None, rows, trusted))
        return _Bump(hill, base, crown, chance, at_edge) if chance <= limit else None

    def _above(self, cell: int, level: float) -> Ints:
        """The cells that one can reach from `cell` without going below `level`."""
        raster = self.draws.raster
        patches = ndimage.label(raster.image(self.heights) >= level, np.ones((3, 3)))[0]
        patch = patches[raster.inside]
        return np.flatnonzero(patch == patch[cell])

    def _dips(self, lower: int, higher: int) -> bool:
        """Whether the line between two tops crosses land, or a place surely lower than both."""
        raster, ends = self.draws.raster, self.cells.data[[lower, higher]]
        x, y = np.linspace(ends[0], ends[1], round(math.dist(*ends) / raster.cell) + 2).T
        rows, columns = (np.array([raster.north - y, x - raster.west]) // raster.cell).astype(int)
        away = (rows != rows[0]) | (columns != columns[0])
        return not (self.ceiling[rows[away], columns[away]] >= self.heights[lower]).all()

    def _measured(self, bump: _Bump, own: Bools) -> Peak:
        """The peak, from where and how high each draw is highest in its `own` cells near it."""
        hill, errors = bump.hill, self.draws.errors
        place, height = self.places[hill.top], float(self.heights[hill.top])
        rise = height - bump.base
        near = np.isin(self.nearest, self.nearest[bump.crown]) & self.draws.supported
        near[bump.crown] = True
        zone = np.flatnonzero(near & own)
        fields = errors[:, zone] + (self.heights[zone] - height).astype(np.float32)
        tops = height + fields.max(axis=1).astype(float)
        apart = np.linalg.norm(self.places[zone] - place, axis=1)
        radius = np.hypot(np.quantile(apart[fields.argmax(axis=1)], 0.95), self.draws.raster.cell)
        low, high = np.quantile(tops, [0.025, 0.975]).tolist()
        bases = bump.base + (0.0 if hill.saddle is None else errors[:, hill.saddle].astype(float))
        probability = float(np.mean(tops - bases > rise / 2)) * math.exp(-bump.chance)
        amount = Amount(height, min(low, height), max(high, height))
        x, y = place.tolist()
        return Peak(x, y, float(radius), amount, float(rise), probability, bump.at_edge)

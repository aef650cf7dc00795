"""Hot spots: where a field rises above its surroundings, how high, and how surely."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import overload

import numpy as np
import shapely
from scipy.spatial import cKDTree

from fieldsampling_ros.answers.amounts import Amount
from fieldsampling_ros.answers.background import FEWEST_PLACES, Background
from fieldsampling_ros.answers.draws import Draws
from fieldsampling_ros.answers.hills import Hill, Surface, hills
from fieldsampling_ros.arrays import XY, Bools, Floats, Ints
from fieldsampling_ros.formats.numerals import rounded

#: A bump is listed if noise would make fewer like it than this in a whole survey.
_BY_CHANCE = 0.02
#: Where the field has a clear pattern, a bump of this share of the map's range needs less proof.
_SIZEABLE = 0.1
#: Two tops are two hot spots if the field surely dips between, by this share of the lower rise.
_LEAST_DIP = 0.2
#: A top must rise by this share of the map's standard deviation there.
_LEAST_RISE = 0.25
_LEAST_PROBABILITY = 0.5
_MOST_CANDIDATES = 1000
#: The readings are taken to show at least a third of a plume's height.
_MOST_HALVINGS = math.log2(3)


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
    #: Whether a single reading shows it. `probability` takes it that the sensor was working.
    lone: bool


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

    def in_units(self, number: float, peak: Peak) -> str:
        """A height, to the digits that the rise of `peak` warrants."""
        error = min(peak.rise, peak.height.high - peak.height.low) or peak.rise
        return f"{to_within(number, error, ',')} {self.draws.samples.unit or ''}".strip()

    def interval(self, peak: Peak) -> str:
        """The 95% interval of its height, in words."""
        low, high = (self.in_units(end, peak) for end in (peak.height.low, peak.height.high))
        return f"{low.split()[0]} to {high.split()[0]}"

    @property
    def blind_spots(self) -> str:
        """A sentence on what the survey could have missed."""
        narrow = f"narrower than about {rounded(2 * self.gap, 2)} m could lie between the readings"
        if not self.least_rise:
            return f"One {narrow}."
        rise = f"{rounded(self.least_rise, 2)} {self.draws.samples.unit or ''}".strip()
        return f"One that stands out by under about {rise} could go unnoticed, and one {narrow}."

    @property
    def name(self) -> str:
        """What a high place of this field is called."""
        return {1: "deep hole", 0: "hot spot", -1: "shoal"}[self.draws.depth_sign]

    def __str__(self) -> str:
        name = self.name
        if self.least_rise is None:
            return (
                f"No {name} is listed: it takes readings at "
                f"{FEWEST_PLACES} places or more to tell one from noise."
            )
        if not self:
            return f"No {name} stands out from the background. {self.blind_spots}"
        first = self[0]
        which = {1: "deepest", 0: "highest", -1: "shallowest"}[self.draws.depth_sign]
        start = f"1 {name}. It" if len(self) == 1 else f"{len(self):,} {name}s. The {which}"
        edge = " It is at the map's edge, and may go on beyond it." if first.at_edge else ""
        caveat = ", unless the one reading that shows it is faulty" if first.lone else ""
        return (
            f"Found {start} reaches {self.in_units(first.height.value, first)} (95% interval "
            f"{self.interval(first)}), within {rounded(first.radius, 2)} m of "
            f"{self._place(first)}. "
            f"The probability that it is real is {percent(first.probability)}{caveat}.{edge}"
        )

    def _place(self, peak: Peak) -> str:
        if (frame := self.draws.samples.frame) is None:
            return f"x = {to_within(peak.x, peak.radius)}, y = {to_within(peak.y, peak.radius)}"
        lat, lon = np.ravel(frame.to_degrees(np.array([[peak.x, peak.y]])))
        return f"latitude {lat:.6f}, longitude {lon:.6f}"


def to_within(number: float, error: float, separator: str = "") -> str:
    """`number` with the decimals that two digits of `error` have."""
    decimals = max(1 - math.floor(math.log10(error)), 0)
    return f"{round(number, decimals) + 0.0:{separator}.{decimals}f}"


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
    tops = places[background.standing_out(_BY_CHANCE)]
    tops = tops[draws.area.distance(tops) < draws.raster.cell]
    surface = Surface(draws, tops, draws.predict(tops).mean if len(tops) else np.zeros(0))
    found = tuple(_Search(surface, background, gaps, nearest).peaks())
    return Peaks(draws, found, background.least_rise(_BY_CHANCE), gap)


@dataclass(frozen=True, eq=False)
class _Bump:
    """A hill that is unlikely to be noise."""

    hill: Hill
    #: The level of its top, and of its surroundings.
    height: float
    base: float
    #: The cells around its top that are over halfway up.
    crown: Ints
    #: How many like it noise would make.
    chance: float
    at_edge: bool


@dataclass(frozen=True, eq=False)
class _Search:
    surface: Surface
    background: Background
    #: How far each cell is from a reading, and which that is, (m,).
    gaps: Floats
    nearest: Ints

    def peaks(self) -> Iterator[Peak]:
        """Highest first."""
        surface, bumps = self.surface, list[_Bump]()
        candidates = hills(surface.heights, surface.around, _MOST_CANDIDATES)
        sizeable = _SIZEABLE * float(np.ptp(surface.heights))
        for hill in sorted(candidates, key=lambda hill: -surface.heights[hill.top]):
            if bump := self._bump(hill, sizeable):
                level = bump.height - _LEAST_DIP * (bump.height - bump.base)
                if all(surface.dips(hill.top, higher.hill.top, level) for higher in bumps):
                    bumps.append(bump)
        owners = np.full(len(surface.heights), -1)
        for number, bump in enumerate(bumps):  # A lower hill may lie in a higher one's basin.
            owners[bump.hill.basin] = number
        for number, bump in enumerate(bumps):
            peak = self._measured(bump, owners == number)
            if peak.probability >= _LEAST_PROBABILITY:
                yield peak

    def _bump(self, hill: Hill, sizeable: float) -> _Bump | None:
        """`hill`, unless noise or a plain slope explains it."""
        surface, background = self.surface, self.background
        place, height = surface.places[hill.top], float(surface.heights[hill.top])
        base = float(np.median(surface.heights[hill.basin]))
        if hill.saddle is not None:
            base = max(base, float(surface.heights[hill.saddle]))
        trusted = background.has_pattern and height - base >= sizeable
        limit = 1 / _LEAST_PROBABILITY - 1 if trusted else _BY_CHANCE
        rows = self.nearest[hill.basin]
        chance = background.chance(place, base, rows, trusted)
        if height <= base or chance > limit:
            return None
        crown = surface.above(hill.top, (height + base) / 2)
        if (
            height - base < _LEAST_RISE * surface.std[hill.top]
            or not surface.draws.supported[crown].any()
        ):
            return None
        at_edge = bool(surface.edge[crown].any())
        # Readings uphill of a slight bump are above its base too, so it must top the slope.
        if at_edge or (not trusted and height - base < background.least_rise(_BY_CHANCE)):
            chance = max(chance, background.chance(place, None, rows, trusted))
        return _Bump(hill, height, base, crown, chance, at_edge) if chance <= limit else None

    def _measured(self, bump: _Bump, own: Bools) -> Peak:
        """The peak, from where and how high each draw is highest among its `own` cells near it."""
        surface, draws, saddle = self.surface, self.surface.draws, bump.hill.saddle
        place, height, rise = surface.places[bump.hill.top], bump.height, bump.height - bump.base
        rows = np.unique(self.nearest[bump.crown])
        near = np.isin(self.nearest, rows) & draws.supported
        near[bump.crown] = True
        zone = np.flatnonzero(near & own)
        fields = draws.errors[:, zone]
        fields += surface.heights[zone] - height
        tops = height + fields.max(axis=1).astype(float)
        apart = np.linalg.norm(surface.places[zone[fields.argmax(axis=1)]] - place, axis=1)
        low, middle, high = np.quantile(tops, [0.025, 0.5, 0.975]).tolist()
        # A draw's top is raised by fine detail, which a smooth plume lacks.
        low = max(low - max(middle - height, 0.0), height - rise / 2)
        if rise > self.background.least_rise(_BY_CHANCE):
            high = max(high, bump.base + rise * self._most_missed(bump))
        bases = bump.base + (0.0 if saddle is None else draws.errors[:, saddle].astype(float))
        return Peak(
            x=float(place[0]),
            y=float(place[1]),
            radius=math.hypot(np.quantile(apart, 0.95), draws.raster.cell),
            height=Amount(height, min(low, height), high),
            rise=rise,
            probability=float(np.mean(tops - bases > rise / 2)) / (1 + bump.chance),
            at_edge=bump.at_edge,
            lone=self.background.is_lone(place, bump.base + rise / 4),
        )

    def _most_missed(self, bump: _Bump) -> float:
        """How many times higher a round plume of this width would be, if it tops out in a gap.

        The draws understate that for a plume that towers over the rest of its field.
        """
        spread = np.cov(self.surface.places[bump.crown].T, bias=True)
        squared_radius = 4 * np.linalg.eigvalsh(spread)[0] + self.surface.draws.cell_area / 3
        # At that radius a plume is down to half its height.
        return float(2 ** min(self.gaps[bump.crown].max() ** 2 / squared_radius, _MOST_HALVINGS))

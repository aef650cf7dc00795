"""Pairs of surveys of real bottoms, with a change planted between them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from benchmarks import _fields, _lakes, _surveys
from benchmarks._real_data import Split, rasters
from fieldsampling_ros.arrays import XY, Floats, with_time
from fieldsampling_ros.formats.logs import Log
from fieldsampling_ros.geometry.area import Area
from fieldsampling_ros.geometry.shore import Shore

Field = Callable[[Floats], Floats]

LAYOUTS = ("repeated", "a few metres off", "crossing", "parallel")
KINDS = ("none", "silt", "patch", "raster", "offset")
#: Metres by which a boat misses the lane that it repeats.
_MISS = 3.0


class Bottom(Protocol):
    """A real field, and the lanes of surveys of it."""

    area: Area
    shore: Shore | None
    noise: float

    def depth(self, places: Floats) -> Floats: ...

    def lanes(self, count: int, offset: float, crossing: bool = False) -> Floats:
        """The points (n, 3) of a survey whose first lane is `offset` spacings from the edge."""


class _Raster:
    """Its lowest cell is 1 m deep, and its standard deviation is 3 m."""

    area, shore, noise = _fields.SQUARE, None, 3 * _fields.NOISE

    def __init__(self, grid: Floats) -> None:
        self.depth = _fields.RasterField(1 + 3 * (grid - grid.min()) / grid.std())

    def lanes(self, count: int, offset: float, crossing: bool = False) -> Floats:
        return with_time(_fields.lanes(count, offset, north_south=crossing), 0.0)


class _Lake:
    noise = _surveys.NOISE

    def __init__(self, lake: _lakes.Lake) -> None:
        self._lake, self.area, self.shore = lake, lake.area, Shore.around(lake.area)
        self.depth = lake.depth

    def lanes(self, count: int, offset: float, crossing: bool = False) -> Floats:
        angle = np.random.default_rng([count, round(self.area.size)]).uniform(0, 180)
        return _surveys.track(self._lake, count, angle + 90 * crossing, offset)


@dataclass(frozen=True)
class Trial:
    """Two surveys of `bottom`, and the true change between them."""

    name: str
    bottom: Bottom
    layout: str
    kind: str
    old: Log
    new: Log
    change: Field


def trials(split: Split, each: int) -> Iterator[Trial]:
    """`each` trials of every bottom. They share its old survey, and differ in the new one."""
    grids = rasters(split)
    textures = [_fields.RasterField((grid - grid.mean()) / grid.std()) for grid in grids.values()]
    bottoms: dict[str, Bottom] = {name: _Raster(grid) for name, grid in grids.items()}
    for name in _lakes.DESIGN if split == "design" else _lakes.HELD_OUT:
        bottoms[name] = _Lake(_lakes.LAKES[name]())
    # Four layouts and seven kinds take turns, so every 28 trials hold each combination once.
    kinds = (*KINDS, "patch", "none")
    for index, (name, bottom) in enumerate(bottoms.items()):
        random = np.random.default_rng(index)
        count, offset = 4 + 4 * index % 9, random.uniform(0.3, 0.7)
        old = _sounded(bottom, bottom.lanes(count, offset), random)
        for number in range(index * each, (index + 1) * each):
            random = np.random.default_rng([1, number])
            layout, kind = LAYOUTS[number % len(LAYOUTS)], kinds[number % len(kinds)]
            texture = textures[(index + 1 + random.integers(len(textures) - 1)) % len(textures)]
            change = _planted(kind, bottom, count, texture, random)
            shift = random.uniform(0.25, 0.75) if layout == "parallel" else 0.0
            points = bottom.lanes(count, (offset + shift) % 1, layout == "crossing")
            if layout == "a few metres off":
                turn = random.uniform(0, 2 * np.pi)
                points[:, XY] += _MISS * np.array([np.cos(turn), np.sin(turn)])
            new = _sounded(bottom, points, random)
            new = replace(new, values=new.values + change(points[:, XY]))
            yield Trial(name, bottom, layout, kind, old, new, change)


def _sounded(bottom: Bottom, points: Floats, random: np.random.Generator) -> Log:
    depths = random.normal(bottom.depth(points[:, XY]), bottom.noise)
    return Log(points, depths, "depth (m)", timed=bottom.shore is not None, unit="m")


def _planted(
    kind: str, bottom: Bottom, lanes: int, texture: Field, random: np.random.Generator
) -> Field:
    """A change of this `kind`, of a random size. The bottom never rises out of the water."""
    area, depth = bottom.area, bottom.depth
    sites = area.grid(500)
    relief, size = depth(sites).std(), np.exp(random.uniform(np.log(0.02), np.log(0.15)))
    centre, sign = sites[random.integers(len(sites))], random.choice([-1, 1])
    # A patch's width at half its height is 1 to 2.5 lane spacings.
    width = random.uniform(1, 2.5) * np.sqrt(area.size) / lanes
    corner = np.array(area.bounds[:2])
    shapes: dict[str, Field] = {
        "none": lambda xy: np.zeros(len(xy)),
        "silt": lambda xy: -size / 2 * depth(xy),
        "patch": lambda xy: (
            5 * sign * size * relief * 0.5 ** np.square(2 * (xy - centre) / width).sum(axis=1)
        ),
        "raster": lambda xy: size * relief * texture((xy - corner) * _fields.SIDE / area.extent),
        "offset": lambda xy: np.full(len(xy), size * relief),
    }
    return lambda places: np.maximum(shapes[kind](places), -0.9 * depth(places))

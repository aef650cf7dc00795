"""Plan a lawnmower survey as a careful surveyor would, for the samples and travel there are.

The area is cut into equal blocks, one for each robot, and handed out for the least transit. Each
robot tries lane directions, lane counts and starting corners, and keeps what covers its block best.
If the field changes, it also tries going round again and again at full speed.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from ...arrays import Floats
from ...estimation.design import AverageVariance
from ...estimation.model import Model, as_points
from ...geometry.area import Area
from ...geometry.routes import Router
from ...geometry.workspace import Workspace
from .lanes import blocks_by_water, equal_blocks, extent, lanes, long_axis, serpentine

_SITES = 200  # in a block, at which coverage is judged
_JUDGED_STEPS = 60  # of a survey of a changing field
_FINALISTS = 4  # patterns that are routed round land before one is chosen


@dataclass(frozen=True)
class Survey:
    """A team of robots at ``starts`` (n, 2), each with ``steps`` samples to take."""

    workspace: Workspace
    starts: Floats
    steps: int
    model: Model
    step_period: float

    def stations(self, robot: int) -> Floats:
        """Where the robot of row ``robot`` samples, (steps, 2). Needs no word from the others."""
        start, block = self.starts[robot], self.blocks[robot]
        if self.steps == 1:
            return start[None]
        sites = block.grid(max(_SITES, min(4 * self.steps, 2000)))
        patterns = sorted(
            self._patterns(start, block, thorough=True),
            key=lambda corners: self._cost(self._pace(corners), sites),
        )
        # Land makes ways longer than they looked, so shorter ones get a hearing too.
        lengths = np.array([_arcs(corners)[-1] for corners in patterns])
        shorter = {int((lengths <= share * lengths[0]).argmax()) for share in (0.9, 0.8, 0.7, 0.6)}
        finalists = sorted({*range(min(_FINALISTS, len(patterns))), *shorter})
        walks = [self._walk(patterns[index]) for index in finalists]
        return min(walks, key=lambda stations: self._cost(stations, sites))

    @cached_property
    def blocks(self) -> list[Area]:
        """Each robot's block. Robots share only the part of the area that they start in."""
        parts = shapely.get_parts(self.workspace.navigable.shape)
        part_of = shapely.distance(parts[:, None], shapely.points(self.starts)).argmin(axis=0)
        blocks: dict[int, Area] = {}
        for part in np.unique(part_of):
            team = np.flatnonzero(part_of == part)
            blocks.update(zip(team, self._share(Area(parts[part]), self.starts[team]), strict=True))
        return [blocks[robot] for robot in range(len(self.starts))]

    def _share(self, part: Area, starts: Floats) -> list[Area]:
        """The best of a few cuts of ``part``, by how a plain pattern in each block covers it."""
        from scipy.optimize import linear_sum_assignment

        count, router = len(starts), Router(part, berth=self.workspace.max_step / 10)
        if count == 1:
            return [part]
        cuts = [] if part.convex else [blocks_by_water(router, count)]
        winding = part.size < 0.6 * part.shape.convex_hull.area  # Straight cuts would cross land.
        for heading in () if winding else long_axis(part.shape) + np.array([0, math.pi / 2]):
            length, width = extent(part.shape, heading)
            square = math.sqrt(count * width / length)
            for rows in np.unique(np.clip([math.floor(square), math.ceil(square)], 1, count)):
                cuts.append(equal_blocks(part.shape, count, heading, rows))
        sites = part.grid(_SITES * min(count, 25))
        follow = self._pace if part.convex else self._walk

        def handed_out(cut: list[BaseGeometry]) -> list[Area]:
            centres = [part.nearest(xy) for xy in shapely.get_coordinates(shapely.centroid(cut))]
            transit = np.array([router.distances(start, np.array(centres)) for start in starts])
            transit = np.minimum(transit, 1e3 * part.extent)  # A pinch point lets no route through.
            return [Area(cut[index]) for index in linear_sum_assignment(transit**2)[1]]

        def gaps(blocks: list[Area]) -> float:
            plain = [
                min(self._patterns(start, block, thorough=False), key=_transit)
                for start, block in zip(starts, blocks, strict=True)
            ]
            return _gaps(np.vstack([follow(corners) for corners in plain]), sites)

        return min(map(handed_out, cuts), key=gaps)

    def _patterns(self, start: Floats, block: Area, thorough: bool) -> Iterator[Floats]:
        """Ways (k, 2) from ``start`` to the block and through its lanes."""
        travel = self.workspace.reach * max(self.steps - 1, 1)
        # A square lattice of samples, if there is the travel for it.
        spacing = max(math.sqrt(block.size / self.steps), block.size / travel)
        heading = long_axis(block.shape)
        for turned in (heading, heading + math.pi / 2)[: 1 + thorough]:
            width = extent(block.shape, turned)[1]
            ideal = max(round(width / spacing), 1)
            fewer = [max(count, 1) for count in (ideal - 1, 3 * ideal // 4, ideal // 2)]
            counts = {ideal, ideal + 1, *fewer} if thorough else {ideal}
            patrols = thorough and self.model.time is not None
            for count in sorted(counts | ({2, 3} if patrols else set())):
                along = min(block.size * count / width / self.steps, self.workspace.reach)
                for margin in (along / 2, width / count / 2)[: 1 + thorough]:
                    stretches = lanes(block.shape, turned, count, margin)
                    if len(stretches) == 0:
                        stretches = np.tile(block.grid(1)[0], (1, 2, 1))
                    for first, reverse in itertools.product((0, -1), (False, True)):
                        corners = serpentine(stretches, first, reverse)
                        yield np.vstack([start, corners])
                        if patrols:
                            laps = math.ceil(travel / max(_arcs(corners)[-1], travel / self.steps))
                            yield np.vstack([start, np.tile(corners, (laps, 1))])

    def _schedule(self, transit: float, length: float) -> Floats:
        """How far along the way each sample is: hurry to the block, then sample it evenly."""
        reach, steps = self.workspace.reach, np.arange(self.steps)
        arrival = math.ceil(transit / reach)
        stride = (length - transit) / max(self.steps - 1 - arrival, 1)
        if stride >= reach:
            return np.minimum(steps * reach, length)
        return np.minimum(steps * reach, transit + stride * np.maximum(steps - arrival, 0))

    def _pace(self, corners: Floats) -> Floats:
        """The stations along a way, as if no land were in it."""
        arcs = _arcs(corners)
        return _along(corners, arcs, self._schedule(arcs[1], arcs[-1]))

    def _walk(self, corners: Floats) -> Floats:
        """The stations along a way that goes round land, each in sight of the one before."""
        area, legs = self.workspace.navigable, [corners[:1]]
        in_sight = area.covers_segment(corners[:-1], corners[1:])
        for corner, direct in zip(corners[1:], in_sight, strict=True):
            leg = corner[None] if direct else self.workspace.router.route(legs[-1][-1], corner)
            legs.append(legs[-1][-1:] if leg is None else leg)
        way = np.vstack(legs)
        arcs, reached = _arcs(way), [0.0]
        for due in self._schedule(arcs[len(legs[1])], arcs[-1])[1:]:
            farthest = min(due, reached[-1] + self.workspace.reach)
            stops = np.append(arcs[(arcs > reached[-1]) & (arcs < farthest)], farthest)
            here = _along(way, arcs, np.array(reached[-1:]))
            in_sight = area.covers_segment(here, _along(way, arcs, stops))
            reached.append(stops[np.flatnonzero(in_sight).max(initial=0)])
        return _along(way, arcs, np.array(reached))

    def _cost(self, stations: Floats, sites: Floats) -> float:
        if self.model.time is None:
            return _gaps(stations, sites)
        times = self.step_period * np.arange(min(self.steps, _JUDGED_STEPS), dtype=np.float64)
        points = as_points(stations[: len(times)], times)
        moments = times[:: len(times) // 8 + 1]
        return AverageVariance(self.model, points, sites, times=moments).before


def _gaps(stations: Floats, sites: Floats) -> float:
    """The mean squared distance from a site to the nearest station."""
    from scipy.spatial import KDTree

    return float(np.square(KDTree(stations).query(sites)[0]).mean())


def _transit(corners: Floats) -> float:
    return math.dist(corners[0], corners[1])


def _arcs(corners: Floats) -> Floats:
    """The distance along a way to each of its corners."""
    return np.append(0.0, np.linalg.norm(np.diff(corners, axis=0), axis=1).cumsum())


def _along(corners: Floats, arcs: Floats, distances: Floats) -> Floats:
    return np.column_stack([np.interp(distances, arcs, axis) for axis in corners.T])

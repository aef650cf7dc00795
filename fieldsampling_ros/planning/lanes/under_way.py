"""The lawnmower survey for robots that read under way: as many whole lanes as the travel allows."""

import math
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.spatial import cKDTree

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.geometry import polyline
from fieldsampling_ros.geometry.area import Area
from fieldsampling_ros.geometry.lanes import extent, lanes, linked, long_axis, split_nearest
from fieldsampling_ros.geometry.roadmap import Roadmap
from fieldsampling_ros.planning.lanes.survey import Survey

#: How far short of the block's edge a lane may end, in lane spacings.
_MARGINS = (0.25, 0.05, 0.5)
_FINALISTS, _SITES, _MOST_LANES = 3, 600, 200


@dataclass(frozen=True)
class LaneSurvey(Survey):
    """Each robot may travel `travel` metres. A right-angle turn counts as `turn_cost` metres."""

    travel: float = math.inf
    turn_cost: float = 0.0

    def stations(self, robot: int) -> Floats:
        start, block = self.starts[robot], self.blocks[robot]
        if self.steps == 1:
            return start[None]
        cost = partial(self._cost, sites=block.grid(_SITES))
        headings = self._headings(block)
        patterns = [path for heading in headings for path in self._paths(start, block, heading)]
        finalists = [min(map(self._stations_at_corners, patterns), key=cost)]
        if not self.open_ended:
            # If a step is as long as the lane spacing, a station at every corner wastes steps.
            patterns.sort(key=lambda path: cost(self._cut_to(path, self._length)))
            finalists += [self._evenly_spaced_stations(path) for path in patterns[:_FINALISTS]]
        return min(finalists, key=cost)

    @property
    def _length(self) -> float:
        """The metres that one robot can cover."""
        return min(self.travel, self.workspace.longest_move * (self.steps - 1))

    @cached_property
    def _spacing(self) -> float:
        return self._gaps.spacing(len(self.starts) * max(self._length, self.workspace.longest_move))

    @cached_property
    def _roadmap(self) -> Roadmap:
        return Roadmap(self.workspace)

    def _headings(self, block: Area) -> list[float]:
        """Headings to try: along, across and diagonal to the block, and along earlier tracks."""
        turns = [0, 2] if self.workspace.navigable.convex else [0, 1, 2, 3]
        headings = [long_axis(block.shape) + turn * math.pi / 4 for turn in turns]
        legs = np.diff(self.prior, axis=0) @ [1, 1j]
        near = (block.distance(self.prior[1:]) < self._spacing) & (legs != 0)
        if near.any():
            headings.append(float(np.angle(np.square(legs[near] / abs(legs[near])).sum())) / 2)
        return headings

    def _paths(self, start: Floats, block: Area, heading: float) -> list[Floats]:
        """Candidate paths (k, 2), each with about as many lanes as the robot can finish."""
        width = extent(block.shape, heading)[1]
        count = self._lane_count(block, heading)
        for _ in range(2):
            path = self._path(start, block, heading, count, _MARGINS[0])
            share = self._length / max(self._travel_used(path)[-1], 1e-9)
            count = int(np.clip(count * min(share, 2.0), 1, _MOST_LANES))
        counts = {max(count - 1, 1), count, count + 1}
        if width / count < self.workspace.longest_move / 2 and not self.open_ended:
            counts |= {max(round(count * share), 1) for share in (0.9, 0.8, 0.7)}
        margins = _MARGINS if self.workspace.navigable.convex else _MARGINS[:1]
        # A phase shifts the lanes sideways, so that they can fall between earlier tracks.
        phases = (0.5, 0.25, 0.75, 0.02) if len(self.prior) else (0.5,)
        return [
            self._path(start, block, heading, lanes, margin, phase, split)
            for lanes in sorted(counts)
            for margin in margins[: 1 if len(self.prior) else None]
            for phase in phases
            for split in {False, self.workspace.navigable.convex}
        ]

    def _lane_count(self, block: Area, heading: float) -> int:
        spacing = block.size / max(self._length, self.workspace.longest_move)
        return int(np.clip(round(extent(block.shape, heading)[1] / spacing), 1, _MOST_LANES))

    def _path(
        self,
        start: Floats,
        block: Area,
        heading: float,
        count: int,
        margin: float,
        phase: float = 0.5,
        split: bool = False,
    ) -> Floats:
        """From `start` through `count` lanes, round any obstacle.

        With `split`, the robot joins the first lane at its nearest point, not at one end.
        """
        spacing = extent(block.shape, heading)[1] / count
        segments = lanes(block.shape, heading, count, margin * spacing, phase)
        lengths = np.hypot(*(segments[:, 1] - segments[:, 0]).T)
        segments = segments[lengths >= min(spacing / 4, lengths.max(initial=0.0))]
        if len(segments) == 0:
            segments = np.tile(block.grid(1)[0], (1, 2, 1))
        segments, roadmap = split_nearest(segments, start) if split else segments, self._roadmap
        corners = linked(start, segments, roadmap.distances)
        in_sight = roadmap.area.covers_segment(corners[:-1], corners[1:])
        legs = [corners[:1]]
        for corner, direct in zip(corners[1:], in_sight, strict=True):
            on_course = direct and len(legs[-1]) > 0
            here = next(leg[-1] for leg in reversed(legs) if len(leg))
            legs.append(corner[None] if on_course else roadmap.path(here, corner))
        return np.vstack([*legs, *([start] if sum(map(len, legs)) == 1 else [])])

    def _travel_used(self, path: Floats) -> Floats:
        """The metres (k,) used on reaching each corner, with the cost of turns spread evenly."""
        arcs = polyline.arc_lengths(path)
        turns = self.turn_cost * polyline.turning(path) if self.travel < math.inf else 0.0
        return arcs * (1 + turns / (arcs[-1] or 1.0))

    def _cut_to(self, path: Floats, length: float) -> Floats:
        spent = self._travel_used(path)
        if spent[-1] <= length:
            return path
        end = polyline.points_along(path, spent, np.array([length]))
        return np.vstack([path[spent < length], end])

    def _stations_at_corners(self, path: Floats) -> Floats:
        """Stations that include every corner, until the steps or the travel run out."""
        path = self._cut_to(path, self.travel)
        pieces = polyline.pieces_within(path, self.workspace.longest_move)
        if self.open_ended:
            return polyline.subdivided(path, pieces)
        if pieces.sum() < self.steps:
            pieces = polyline.pieces_in_all(path, self.steps - 1)
        return polyline.subdivided(path, pieces)[: self.steps]

    def _evenly_spaced_stations(self, path: Floats) -> Floats:
        path = self._cut_to(path, self.travel)
        schedule = np.linspace(0.0, polyline.arc_lengths(path)[-1], self.steps)
        return self._stations_in_sight(path, schedule)

    def _quick_survey(self, start: Floats, block: Area, direct: bool) -> Floats:
        heading = long_axis(block.shape)
        path = self._path(start, block, heading, self._lane_count(block, heading), _MARGINS[0])
        return polyline.marks(self._cut_to(path, self._length), self._spacing / 4)

    def _cost(self, stations: Floats, sites: Floats) -> float:
        """The mean squared distance from `sites` to the track."""
        gaps = cKDTree(polyline.marks(stations, self._spacing / 6)).query(sites)[0]
        if len(self.prior):
            gaps = np.minimum(gaps, self._prior_tree.query(sites)[0])
        return float(np.square(gaps).mean())

    @cached_property
    def _prior_tree(self) -> cKDTree:
        return cKDTree(self.prior)

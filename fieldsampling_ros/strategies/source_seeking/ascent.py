"""Where a robot goes next: up the gradient, round the peak it has reached, or to a better one."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.estimation.kalman.field import KrigedField
from fieldsampling_ros.geometry.reach import open_area
from fieldsampling_ros.geometry.workspace import Workspace
from fieldsampling_ros.strategies.source_seeking.trend_surface import LocalMaximum, TrendSurface

#: The gradient is followed in this many straight pieces per step.
_PIECES = 5
#: Radians that a ring turns per step, so that even one robot sees its peak from every side.
_TURN = 0.5


@dataclass(frozen=True)
class Move:
    """Where to head, however far; the maximum that it is for, if any; and the ring, if on one."""

    goal: Floats
    peak: LocalMaximum | None = None
    ring_size: int = 0
    ring_radius: float = 0.0


@dataclass(frozen=True)
class AscentController:
    """The motion controller. It keeps no state, so a robot that restarts loses nothing."""

    workspace: Workspace
    #: Metres. A ring grows beyond it if its robots need the room.
    ring_radius: float
    #: A maximum lower than this share of the greatest upper confidence bound is left; zero keeps
    #: every maximum.
    least_height: float
    #: Whether to climb this step's roughness too, as the paper does.
    with_roughness: bool = False

    def move(
        self, field: KrigedField, surface: TrendSurface, position: Floats, others: Floats
    ) -> Move:
        """The move of a robot at `position` (2,) whose neighbours are at `others` (n, 2)."""
        top = surface.ascent_end(position)
        maximum = surface.maximum_near(top)
        better = self._better_place(surface, top, maximum, position)
        if better is not None:
            return Move(better)
        if circling := self.circle(maximum, position, others):
            return circling
        if self.with_roughness:
            return Move(self._ascend(field, surface.sign, position), maximum)
        uphill = self._ascend(surface.field, surface.sign, position)
        # Along a ridge or an edge the gradient zigzags or leaves the area: head for the maximum.
        stalled = math.dist(uphill, position) < 0.7 * self.workspace.longest_move
        astray = stalled or surface.ascent_end(uphill) != top
        return Move(maximum.place if astray else uphill, maximum)

    def circle(self, maximum: LocalMaximum, position: Floats, others: Floats) -> Move | None:
        """The move to its place on the ring round `maximum`, if the robot is near enough."""
        robots = np.vstack([position, others])
        ring, radius = self._ring(maximum.place, robots)
        if 0 not in ring:
            return None
        return Move(self._slot(maximum.place, robots[ring], radius), maximum, len(ring), radius)

    def _ascend(self, field: KrigedField, sign: float, place: Floats) -> Floats:
        """Follow the gradient (equation 23) at full speed for one step, or to the area's edge."""
        for _ in range(_PIECES):
            gradient = sign * field.mean_gradient(place[None])[0]
            if not gradient.any():
                break
            ahead = place + gradient / np.hypot(*gradient) * self.workspace.longest_move / _PIECES
            if not self.workspace.navigable.covers_segment(place, ahead):
                break
            place = ahead
        return place

    def _better_place(
        self, surface: TrendSurface, top: int, maximum: LocalMaximum, position: Floats
    ) -> Floats | None:
        """Where to explore instead, if the maximum is a minor one or only due to the area's edge.

        It is the place with the greatest upper confidence bound, discounted by its distance.
        """
        if self.least_height == 0:
            return None
        baseline, highest = np.quantile(surface.heights, 0.1), surface.heights.max()
        prospect = surface.upper_bound - baseline
        minor = surface.heights[top] - baseline < self.least_height * prospect.max()
        if not minor and not (maximum.on_edge and surface.heights[top] < highest):
            return None
        lattice = surface.lattice
        distance = np.linalg.norm(lattice.points - position, axis=1) / lattice.area.extent
        score = np.where(surface.upper_bound >= highest, prospect / (1 + distance / 2), -np.inf)
        return np.asarray(lattice.points[score.argmax()])

    def _ring(self, peak: Floats, robots: Floats) -> tuple[list[int], float]:
        """Which of `robots` are within a step of the ring round `peak`, and the ring's radius."""
        gaps = np.linalg.norm(robots - peak, axis=1)
        gaps[~open_area(self.workspace, peak[None]).covers_segment(peak, robots)] = np.inf
        ring: list[int] = []
        radius = self.ring_radius
        for robot in gaps.argsort():
            if gaps[robot] > radius + self.workspace.longest_move:
                break
            ring.append(int(robot))
            needed = 0.75 * self.workspace.clearance / math.sin(math.pi / max(len(ring), 2))
            radius = max(radius, needed)
        return sorted(ring), radius

    def _slot(self, peak: Floats, ring: Floats, radius: float) -> Floats:
        """The first robot's place on the ring: evenly spaced, and in the order they stand in."""
        east, north = (ring - peak).T
        bearings = np.arctan2(north, east)
        even = bearings.argsort().argsort() * 2 * np.pi / len(ring)
        turn = min(_TURN, self.workspace.longest_move / (2 * radius))
        bearing = np.angle(np.exp(1j * (bearings - even)).sum()) + even[0] + turn
        spoke = np.outer(np.linspace(radius, 0, 6), [np.cos(bearing), np.sin(bearing)])
        inside = self.workspace.navigable.covers_segment(peak, peak + spoke)
        return np.asarray(peak + spoke[inside.argmax()])


def preserve_connectivity(
    position: Floats, goal: Floats, neighbours: Floats, link_range: float
) -> Floats:
    """Shorten the move to `goal` so that a connected radio graph stays connected.

    Two robots keep their link unless a third is nearer to both than they are to each other. These
    links, the relative neighbourhood graph, span the team, and both ends can tell them. Each end
    stays within half of `link_range` of the link's middle (Ando and others, 1999).
    """
    move = goal - position
    gaps = np.linalg.norm(neighbours - position, axis=1)
    bypassed = (np.maximum(gaps, cdist(neighbours, neighbours)) < gaps[:, None]).any(axis=1)
    length = float(move @ move)
    if length == 0 or bypassed.all():
        return goal
    middles = (neighbours[~bypassed] - position) / 2
    slack = np.maximum(link_range**2 - gaps[~bypassed] ** 2, 0.0) / 4
    along = middles @ move
    shares = (along + np.sqrt(along**2 + length * slack)) / length
    return np.asarray(position + min(shares.min(), 1.0) * move)

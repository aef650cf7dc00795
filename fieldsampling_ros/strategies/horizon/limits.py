"""A robot's travel budget and way home, as the limits on its next tour."""

import math
from functools import cached_property

import numpy as np
import shapely
from scipy.spatial.distance import cdist

from ...arrays import Floats
from ..mission import Mission
from .roadmap import Roadmap
from .trip import Trip

#: The last steps, in which robots on their way home crowd each other.
_HOMEWARD = 8
#: The last steps, over which the step in hand is given up, and the share of a full step in them.
_EASING, _EASY_PACE = 4, 0.7
#: The travel that is kept in hand with it, in average steps.
_SPARE_TRAVEL = 0.4
_BEARINGS = np.exp(2j * np.pi * np.arange(36) / 36).view(float).reshape(-1, 2)


class Limits:
    """Makes the trips of `mission`. Robots are numbered from 1.

    A robot may have to give way on its way home, so it keeps a step in hand. Robots that come back
    to one jetty would also block each other. So each ends its tour two steps early at a *gate* of
    its own, and goes in along a lane that crosses no other.
    """

    def __init__(self, mission: Mission) -> None:
        self._mission, self._workspace = mission, mission.workspace
        self._budget = mission.options.travel_budget or math.inf

    def trip(self, robot: int, position: Floats, step: int, steps: int, used: float) -> Trip:
        """At most `steps` after `step`, with their share of what `used` leaves of the budget."""
        mission, reach = self._mission, self._workspace.reach
        start = self._workspace.navigable.nearest(position)
        if mission.steps is None:
            return Trip(self._roadmap, start, steps, reach)
        steps_left, left, end = mission.steps - step, self._budget - used, None
        if mission.options.return_home:
            end, gate = self._homes[robot - 1], self._gates[robot - 1]
            if self.docks(robot, position, step):
                steps_left = 1
            elif lane := math.dist(gate, end):
                # Half a lane more is kept for giving way to the others.
                end, left = gate, left - lane * (1.5 if steps_left > 2 else 1.0)
                steps_left = max(steps_left - 2, 1)
            else:
                steps_left, reach, left = self._with_slack(start, end, steps_left, left)
        steps, left = min(steps, steps_left), max(left, 0.0)
        travel = left * steps / steps_left
        later = left - travel if left < math.inf else math.inf
        return Trip(self._roadmap, start, steps, reach, travel, end, steps_left - steps, later)

    def homeward(self, step: int) -> bool:
        """Whether the robots are on their way home."""
        steps = self._mission.steps
        return self._mission.options.return_home and steps is not None and steps - step <= _HOMEWARD

    def docks(self, robot: int, position: Floats, step: int) -> bool:
        """Whether it is time for the robot to go in along its lane."""
        if not self.homeward(step) or (self._gates[robot - 1] == self._homes[robot - 1]).all():
            return False
        at_gate = math.dist(position, self._gates[robot - 1]) <= 2 * self._workspace.tolerance
        return self._mission.is_last(step + 1 + at_gate)

    def _with_slack(
        self, start: Floats, home: Floats, steps: int, travel: float
    ) -> tuple[int, float, float]:
        """The steps, longest leg and travel to plan with, out of the `steps` and `travel` left.

        The slack goes to the tour bit by bit, or at once to a robot that has fallen behind.
        """
        reach = self._workspace.reach
        turns = np.vstack([start, self._roadmap.way(start, home)])
        legs = np.hypot(*np.diff(turns, axis=0).T)
        way = float(legs.sum())
        stride = min(reach, self._budget / (self._mission.steps or 1))
        spare = _SPARE_TRAVEL * stride * min((steps - 1) / _EASING, 1.0)
        travel = min(max(travel - spare, way), travel)
        if steps > _EASING:
            return steps - 1, reach, travel
        easy = max(_EASY_PACE * reach, 1.1 * way / steps)
        # Each turn round land takes a sample, so an easy pace may take too many.
        in_time = np.ceil(legs / easy).sum() <= steps
        return steps, min(easy, reach) if in_time else reach, travel

    @cached_property
    def _roadmap(self) -> Roadmap:
        return Roadmap(self._workspace)

    @cached_property
    def _homes(self) -> Floats:
        return np.array([self._workspace.navigable.nearest(xy) for xy in self._mission.starts])

    @cached_property
    def _gates(self) -> Floats:
        """(n, 2), fanned out as far as clear lanes allow. A home with room is its own gate."""
        workspace, homes = self._workspace, self._homes
        length = min(0.9 * workspace.reach, self._budget / 8)
        gates, apart = homes.copy(), cdist(homes, homes)
        np.fill_diagonal(apart, np.inf)
        crowded = np.flatnonzero(apart.min(axis=1) < workspace.reach + workspace.clearance)
        for robot in np.tile(crowded, 4):
            home, near = homes[robot], apart[robot] < 2 * length + workspace.reach
            ends = home + length * _BEARINGS
            lanes = shapely.linestrings(np.stack(np.broadcast_arrays(home, ends), axis=1))
            taken = shapely.multipoints(np.stack([homes[near], gates[near]], axis=1))
            room = shapely.distance(lanes[:, None], shapely.convex_hull(taken)).min(axis=1)
            clear = (room >= workspace.clearance) & workspace.navigable.covers_segment(home, ends)
            if clear.any():
                gates[robot] = ends[clear][cdist(ends[clear], gates[near]).min(axis=1).argmax()]
        return gates

"""Where the team has sampled lately and is about to, as far as one robot has heard."""

from collections import defaultdict, deque

import numpy as np

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.geometry.polyline import arc_lengths, points_along
from fieldsampling_ros.geometry.workspace import Workspace

_MOST_PAST, _MOST_AHEAD = 80, 60  # places that planning is conditioned on
_TRACK_POINTS = 100  # kept of each robot's track
_MAX_AGE = 2.0  # the age at which a sample no longer counts


class SampleHistory:
    """Past tracks and planned tours, in metres, for the planner to condition on.

    A sample's age is one after `memory` crossings of the area.
    """

    def __init__(self, workspace: Workspace, memory: float) -> None:
        self._step_length = workspace.longest_move
        self._lifetime = memory * max(workspace.area.extent / workspace.longest_move, 3.0)
        self._stride = int(_MAX_AGE * self._lifetime / _TRACK_POINTS) + 1
        self._tracks: defaultdict[str, deque[tuple[float, float, int]]] = defaultdict(
            lambda: deque(maxlen=_TRACK_POINTS)
        )
        self._tours: dict[str, tuple[int, Floats]] = {}

    def note_sample(self, robot: str, step: int, x: float, y: float) -> None:
        if step % self._stride == 0:
            self._tracks[robot].append((x, y, step))

    def note_tour(self, robot: str, step: int, route: Floats) -> None:
        self._tours[robot] = step, route

    def end_tour(self, robot: str) -> None:
        self._tours.pop(robot, None)

    def known(self, step: int) -> Floats:
        """A bounded number of places (m, 3): x, y, and age at `step`. Those to come have age 0."""
        if not self._lifetime:
            return np.zeros((0, 3))
        past = np.array([row for _, track in sorted(self._tracks.items()) for row in track])
        past = past.reshape(-1, 3)
        past[:, 2] = (step - past[:, 2]) / self._lifetime
        tours = sorted(self._tours.items())
        ahead = [self._ahead(route, step - since) for _, (since, route) in tours]
        recent, planned = past[past[:, 2] < _MAX_AGE], np.vstack([np.zeros((0, 3)), *ahead])
        return np.vstack([_thin(recent, _MOST_PAST), _thin(planned, _MOST_AHEAD)])

    def _ahead(self, route: Floats, steps_gone: int) -> Floats:
        arcs = arc_lengths(route)
        marks = np.linspace(0, arcs[-1], int(min(arcs[-1] / self._step_length, _TRACK_POINTS)) + 2)
        marks = marks[marks > steps_gone * self._step_length]
        return np.column_stack([points_along(route, arcs, marks), 0 * marks])


def _thin(rows: Floats, most: int) -> Floats:
    return rows[np.linspace(0, len(rows) - 1, min(most, len(rows))).astype(int)]

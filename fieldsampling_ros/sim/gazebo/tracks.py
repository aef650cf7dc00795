"""Log a run's true tracks from Gazebo's own poses, and where a hull touched the shore."""

import logging
import math
from pathlib import Path

import numpy as np
import shapely

from fieldsampling_ros.arrays import Floats, Ints
from fieldsampling_ros.formats.files import LineLog
from fieldsampling_ros.scenario import Scenario
from fieldsampling_ros.sim.gazebo.world_frame import BOAT_BEAM, BOAT_LENGTH, WorldFrame

_CORNERS = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j]) / 2
_log = logging.getLogger(__name__)


class TrackLog:
    """Appends to ``tracks.csv`` in `folder` and, for boats, to ``groundings.csv``."""

    def __init__(self, scenario: Scenario, folder: Path) -> None:
        frame = WorldFrame.of(scenario)
        self._tracks = LineLog(folder / "tracks.csv", "time,robot,x,y,yaw")
        self._groundings = (
            LineLog(folder / "groundings.csv", "time,robot,x,y") if frame.afloat else None
        )
        self._water = scenario.area.shape
        self._hull = (_CORNERS.real * BOAT_LENGTH + 1j * _CORNERS.imag * BOAT_BEAM) / frame.scale
        self._least_move = 0.02 / frame.scale
        self._digits = 3 + max(math.ceil(math.log10(frame.scale)), 0)
        self._written: Floats = np.full((len(scenario.starts), 2), np.inf)
        self._aground = np.zeros(len(scenario.starts), dtype=bool)

    def note(self, now: float, poses: Floats) -> None:
        """Record x, y and yaw (n, 3), in the scenario's frame. A team at rest adds no rows."""
        if np.abs(poses[:, :2] - self._written).max() < self._least_move:
            return
        self._written = poses[:, :2].copy()
        rows = [
            f"{now:.2f},{robot},{x:.{self._digits}f},{y:.{self._digits}f},{yaw:.3f}"
            for robot, (x, y, yaw) in enumerate(poses.tolist(), start=1)
        ]
        self._tracks.append("\n".join(rows), durable=False)
        if self._groundings is None:
            return
        for index in self._newly_aground(poses):
            self._groundings.append(rows[index].rpartition(",")[0])
            _log.warning("robot_%d has run aground at (%.1f, %.1f)", index + 1, *poses[index, :2])

    def _newly_aground(self, poses: Floats) -> Ints:
        # A boat that scrapes along counts once: it is off again when twice its hull is clear.
        sizes = np.where(self._aground, 2, 1) * np.exp(1j * poses[:, 2])
        corners = (poses[:, 0] + 1j * poses[:, 1])[:, None] + sizes[:, None] * self._hull
        hulls = shapely.polygons(np.stack([corners.real, corners.imag], axis=-1))
        aground = ~shapely.covers(self._water, hulls)
        new, self._aground = np.flatnonzero(aground & ~self._aground), aground
        return new

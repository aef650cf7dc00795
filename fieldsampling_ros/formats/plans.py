"""A robot's tour as the files of QGroundControl and Mission Planner."""

import json
from dataclasses import dataclass

import numpy as np

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.formats.areas.fences import EXCLUDE_POLYGON, INCLUDE_POLYGON
from fieldsampling_ros.formats.frame import Frame
from fieldsampling_ros.geometry.fence import Fence

# MAVLink's numbers: MAV_CMD, MAV_FRAME, MAV_AUTOPILOT and MAV_TYPE.
_WAYPOINT, _TAKE_OFF = 16, 22
_ABOVE_SEA, _ABOVE_HOME = 0, 3
_ARDUPILOT = 3
_VEHICLE_TYPES = {"drone": 2, "ground": 10, "boat": 11}


@dataclass(frozen=True, eq=False)
class Route:
    """The `waypoints` (k, 2) of one vehicle, from its home on, in the metres of `frame`."""

    waypoints: Floats
    fence: Fence
    frame: Frame
    kind: str
    speed: float
    altitude: float = 0.0
    """Above home. A drone takes off to it first."""

    def plan_file(self) -> str:
        """The mission and the fence, as QGroundControl's JSON."""
        items = [
            {
                "type": "SimpleItem",
                "command": command,
                "doJumpId": number,
                "frame": _ABOVE_HOME,
                "params": [0, 0, 0, None, lat, lon, self.altitude],  # None keeps the heading free.
                "autoContinue": True,
                "Altitude": self.altitude,
                "AltitudeMode": 1,
                "AMSLAltAboveTerrain": None,
            }
            for number, (command, lat, lon) in enumerate(self._commands(), 1)
        ]
        polygons = [
            {"inclusion": inclusion, "polygon": corners, "version": 1}
            for inclusion, corners in self._polygons()
        ]
        plan = {
            "fileType": "Plan",
            "version": 1,
            "groundStation": "fieldsampling",
            "mission": {
                "version": 2,
                "firmwareType": _ARDUPILOT,
                "vehicleType": _VEHICLE_TYPES[self.kind],
                "globalPlanAltitudeMode": 1,
                "cruiseSpeed": self.speed,
                "hoverSpeed": self.speed,
                "plannedHomePosition": [*self._home(), 0],
                "items": items,
            },
            "geoFence": {"version": 2, "circles": [], "polygons": polygons},
            "rallyPoints": {"version": 2, "points": []},
        }
        return json.dumps(plan, indent=2) + "\n"

    def waypoints_file(self) -> str:
        """The mission, as Mission Planner's text."""
        items = [(command, 0, lat, lon, self.altitude) for command, lat, lon in self._commands()]
        return self._text(items, _ABOVE_HOME)

    def fence_file(self) -> str:
        """The fence in the same format. Mission Planner drops its first item, the home."""
        items = [
            (INCLUDE_POLYGON if inclusion else EXCLUDE_POLYGON, len(corners), lat, lon, 0.0)
            for inclusion, corners in self._polygons()
            for lat, lon in corners
        ]
        return self._text(items, _ABOVE_SEA)

    def _text(self, items: list[tuple[int, int, float, float, float]], frame: int) -> str:
        home = (1, _ABOVE_SEA, _WAYPOINT, 0, *self._home(), 0.0)
        rows = [home, *((0, frame, *item) for item in items)]
        layout = "{}\t{}\t{}\t{}\t{}\t0\t0\t0\t{:.8f}\t{:.8f}\t{:.2f}\t1\n"
        return "QGC WPL 110\n" + "".join(layout.format(n, *row) for n, row in enumerate(rows))

    def _commands(self) -> list[tuple[int, float, float]]:
        commands = [(_WAYPOINT, lat, lon) for lat, lon in self._degrees(self.waypoints)]
        return [(_TAKE_OFF, *commands[0][1:]), *commands] if self.kind == "drone" else commands

    def _polygons(self) -> list[tuple[bool, list[list[float]]]]:
        """Each clockwise, as QGroundControl wants."""
        rings = [self.fence.inclusion[::-1], *self.fence.exclusions]
        return [(index == 0, self._degrees(ring)) for index, ring in enumerate(rings)]

    def _home(self) -> list[float]:
        return self._degrees(self.waypoints[:1])[0]

    def _degrees(self, xy: Floats) -> list[list[float]]:
        lat, lon = self.frame.to_degrees(xy)
        return np.column_stack([lat, (lon + 180.0) % 360.0 - 180.0]).round(8).tolist()

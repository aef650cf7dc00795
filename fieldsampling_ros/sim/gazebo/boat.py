"""A twin-hulled boat for Gazebo Sim, moved by Gazebo's own buoyancy, drag and thrusters.

Its drag is linear, so a steady thrust brings it to a speed through the water, or a rate of turn,
as a first-order lag does. Lengths are Gazebo's metres.
"""

import math
from dataclasses import dataclass
from xml.etree.ElementTree import Element

from fieldsampling_ros.sim.gazebo import models
from fieldsampling_ros.sim.gazebo.models import BLACK, ORANGE, WHITE, at, inertial, shape, visual
from fieldsampling_ros.sim.gazebo.sdf import group, having, leaf, tag
from fieldsampling_ros.sim.gazebo.systems import system
from fieldsampling_ros.sim.gazebo.world_frame import BOAT_BEAM, BOAT_LENGTH

_WATER_DENSITY = 1000.0
# One box capsizes under Gazebo's buoyancy. A half-sunk ball at each corner floats level.
_FLOAT_RADIUS = 0.15
_MASS = 4 * _WATER_DENSITY * 2 / 3 * math.pi * _FLOAT_RADIUS**3
_PROPELLER_MASS = 0.05
_ROLL_INERTIA, _PITCH_INERTIA, _YAW_INERTIA = 2.0, 4.0, 5.0
_BOB_TIME = 0.1  # Seconds in which heave, roll and pitch die down.
_SHORTEST_LAG = 0.1  # Seconds. Stiffer drag would need shorter physics steps.
_SIDES = {"left": BOAT_BEAM / 2 - _FLOAT_RADIUS, "right": _FLOAT_RADIUS - BOAT_BEAM / 2}


@dataclass(frozen=True)
class Boat:
    """A boat that takes `lag` seconds to respond, and drifts with the `current` (east, north).

    Its sensors read every `period` seconds. A flag `flag_height` up shows it from far away.
    """

    lag: float
    current: tuple[float, float]
    period: float
    flag_height: float

    def model(self, name: str, x: float, y: float) -> Element:
        """The boat afloat at (x, y), facing east."""
        bow = BOAT_LENGTH / 2 - _FLOAT_RADIUS
        ball = shape("sphere", radius=_FLOAT_RADIUS)
        hull = tag(
            "link",
            "base_link",
            inertial(_MASS - 2 * _PROPELLER_MASS, _ROLL_INERTIA, _PITCH_INERTIA, _YAW_INERTIA),
            *(
                tag("collision", f"{side}_{end}", ball, pose=at(ahead, abeam))
                for side, abeam in _SIDES.items()
                for end, ahead in (("bow", bow), ("stern", -bow))
            ),
            *self._visuals(),
            *self._sensors(name),
        )
        drives = (part for side in _SIDES for part in _thruster(side))
        return tag("model", name, hull, *drives, self._drag(), pose=at(x, y))

    @property
    def thrusts(self) -> dict[str, float]:
        """Each thruster's newtons for 1 m/s, and for 1 rad/s, as keys of our plugin."""
        return {
            "thrust_per_speed": _MASS / self._lag / 2,
            "thrust_per_turn": _YAW_INERTIA / self._lag / 2 / _SIDES["left"],
        }

    @property
    def _lag(self) -> float:
        return max(self.lag, _SHORTEST_LAG)

    def _drag(self) -> Element:
        return system(
            "Hydrodynamics",
            link_name="base_link",
            default_current=(*self.current, 0),
            disable_added_mass=True,
            disable_coriolis=True,
            xU=-_MASS / self._lag,
            yV=-_MASS / max(self.lag / 3, _SHORTEST_LAG),  # The hulls resist going sideways.
            zW=-_MASS / _BOB_TIME,
            kP=-_ROLL_INERTIA / _BOB_TIME,
            mQ=-_PITCH_INERTIA / _BOB_TIME,
            nR=-_YAW_INERTIA / self._lag,
        )

    def _sensors(self, name: str) -> list[Element]:
        east_north_up = group("imu", group("orientation_reference_frame", localization="ENU"))
        rate = 1 / self.period
        return [
            having(
                tag("sensor", kind, *keys, update_rate=rate, topic=f"/model/{name}/{kind}"),
                type=kind,
            )
            for kind, keys in (("navsat", []), ("imu", [east_north_up]))
        ]

    def _visuals(self) -> list[Element]:
        pontoon = shape("cylinder", radius=_FLOAT_RADIUS, length=BOAT_LENGTH)
        height = self.flag_height
        mast = shape("cylinder", radius=height / 50, length=height)
        flag = shape("sphere", radius=height / 5)
        return [
            *(
                visual(f"{side}_hull", pontoon, ORANGE, (0, abeam, 0, 0, math.pi / 2, 0))
                for side, abeam in _SIDES.items()
            ),
            visual("deck", shape("box", size=(0.6, 0.6, 0.1)), WHITE, at(x=0.15, z=0.18)),
            visual("mast", mast, BLACK, at(z=height / 2)),
            visual("flag", flag, ORANGE, at(z=height)),
        ]


def water(latitude: float, longitude: float) -> list[Element]:
    """What a world needs for boats: water below z = 0, and its origin's place on Earth."""
    surface = group("density_change", above_depth=0, density=0)
    layers = group("graded_buoyancy", leaf("default_density", _WATER_DENSITY), surface)
    position = group(
        "spherical_coordinates",
        surface_model="EARTH_WGS84",
        world_frame_orientation="ENU",
        latitude_deg=latitude,
        longitude_deg=longitude,
    )
    return [position, system("Buoyancy", layers), system("NavSat"), system("Imu")]


def _thruster(side: str) -> list[Element]:
    name, shaft = f"{side}_propeller", f"{side}_shaft"
    propeller = tag(
        "link",
        name,
        inertial(_PROPELLER_MASS, 1e-4, 1e-4, 1e-4),
        visual("blades", shape("box", size=(0.01, 0.2, 0.04)), BLACK, at()),
        pose=at(-BOAT_LENGTH / 2 - 0.02, _SIDES[side]),
    )
    thruster = system(
        "Thruster",
        joint_name=shaft,
        propeller_diameter=0.2,
        thrust_coefficient=0.4,
        velocity_control=True,
        min_thrust_cmd=-1e6,
        max_thrust_cmd=1e6,
    )
    return [propeller, models.axle(shaft, name, (1, 0, 0)), thruster]

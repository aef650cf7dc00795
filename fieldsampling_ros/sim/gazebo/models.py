"""The models of a world, the same for both Gazebos. Lengths are Gazebo's metres."""

from __future__ import annotations

import math
from xml.etree.ElementTree import Element

from fieldsampling_ros.sim.gazebo.sdf import Value, group, having, tag

BODY_RADIUS = 0.25
WHEEL_RADIUS = 0.09
WHEEL_SEPARATION = 0.32
LEFT_JOINT, RIGHT_JOINT = "left_wheel_joint", "right_wheel_joint"

_GRIP = 5.0
_CASTER_RADIUS = 0.03
_WHITE, _BLACK, _ORANGE = (0.95, 0.95, 0.95, 1), (0.08, 0.08, 0.08, 1), (1, 0.35, 0.05, 1)


def robot(name: str, x: float, y: float, *plugins: Element) -> Element:
    """A round differential-drive robot that faces east and turns about its centre.

    Its ballast lies at the ground and its tyres grip hard, so that it neither tips nor skids.
    """
    hull = _shape("cylinder", radius=BODY_RADIUS, length=0.1)
    chassis = tag(
        "link",
        "base_link",
        _inertial(mass=8.0, moment=0.2),
        # A ball, since two cylinders pass through each other in Gazebo Classic.
        tag("collision", "hull", _shape("sphere", radius=BODY_RADIUS), pose=_at(z=0.28)),
        _caster("front_caster", 0.2),
        _caster("rear_caster", -0.2),
        _visual("hull", hull, _ORANGE, _at(z=0.17)),
        _visual("nose", _shape("box", size=(0.2, 0.08, 0.04)), _WHITE, _at(x=0.13, z=0.24)),
        _visual("probe", _shape("cylinder", radius=0.025, length=0.25), _BLACK, _at(z=0.34)),
    )
    return tag(
        "model",
        name,
        chassis,
        *_wheel("left_wheel", LEFT_JOINT, WHEEL_SEPARATION / 2),
        *_wheel("right_wheel", RIGHT_JOINT, -WHEEL_SEPARATION / 2),
        *plugins,
        pose=_at(x, y),
    )


def fusion_node(name: str, x: float, y: float, *, height: float) -> Element:
    """A radio mast. Planners do not steer round fusion nodes, so it is no obstacle."""
    pole = _shape("cylinder", radius=height / 40, length=height)
    return _scenery(
        name,
        _visual("pole", pole, _BLACK, _at(z=height / 2)),
        _visual("aerial", _shape("sphere", radius=height / 8), _WHITE, _at(z=height)),
        pose=_at(x, y),
    )


def ground(x: float, y: float, size: float, meshes: list[str]) -> Element:
    """A level floor around (x, y), with `meshes` (files beside the world's) drawn on it."""
    floor = _shape("plane", normal=(0, 0, 1), size=(size, size))
    return _scenery(
        "ground",
        tag("collision", "floor", floor, _friction(_GRIP), pose=_at(x, y)),
        *(
            tag("visual", mesh.partition(".")[0], _shape("mesh", uri=mesh), cast_shadows=False)
            for mesh in meshes
        ),
    )


def sun() -> Element:
    """Light from high in the south-west."""
    light = tag(
        "light",
        "sun",
        cast_shadows=False,
        diffuse=(0.6, 0.6, 0.6, 1),
        specular=(0, 0, 0, 1),
        direction=(0.3, 0.4, -0.9),
    )
    return having(light, type="directional")


def _wheel(name: str, joint: str, y: float) -> tuple[Element, Element]:
    # A ball touches the ground in one point, so the track is exactly WHEEL_SEPARATION wide.
    ball = _shape("sphere", radius=WHEEL_RADIUS)
    tyre = _shape("cylinder", radius=WHEEL_RADIUS, length=0.06)
    link = tag(
        "link",
        name,
        _inertial(mass=1.0, moment=0.02),
        tag("collision", "tyre", ball, _friction(_GRIP)),
        _visual("tyre", tyre, _BLACK, (0, 0, 0, math.pi / 2, 0, 0)),
        pose=_at(y=y, z=WHEEL_RADIUS),
    )
    axis = group("axis", group("limit", lower=-1e16, upper=1e16, effort=5000), xyz=(0, 1, 0))
    return link, having(tag("joint", joint, axis, parent="base_link", child=name), type="revolute")


def _caster(name: str, x: float) -> Element:
    # A millimetre off the ground, so that the wheels carry the weight.
    ball = _shape("sphere", radius=_CASTER_RADIUS)
    return tag("collision", name, ball, _friction(0), pose=_at(x=x, z=_CASTER_RADIUS + 0.001))


def _scenery(name: str, *parts: Element, **leaves: Value) -> Element:
    return tag("model", name, tag("link", "link", *parts), static=True, **leaves)


def _visual(name: str, shape: Element, colour: Value, pose: Value) -> Element:
    return tag("visual", name, shape, group("material", ambient=colour, diffuse=colour), pose=pose)


def _shape(kind: str, **sizes: Value) -> Element:
    return group("geometry", group(kind, **sizes))


def _inertial(mass: float, moment: float) -> Element:
    return group("inertial", group("inertia", ixx=moment, iyy=moment, izz=moment), mass=mass)


def _friction(coefficient: float) -> Element:
    return group("surface", group("friction", group("ode", mu=coefficient, mu2=coefficient)))


def _at(x: float = 0, y: float = 0, z: float = 0) -> Value:
    return (x, y, z, 0, 0, 0)

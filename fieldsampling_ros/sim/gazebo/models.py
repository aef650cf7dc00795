"""The models of a world, the same for both Gazebos. Lengths are Gazebo's metres."""

import math
from xml.etree.ElementTree import Element

from fieldsampling_ros.sim.gazebo.sdf import Value, group, having, tag

BODY_RADIUS = 0.25
WHEEL_RADIUS = 0.09
WHEEL_SEPARATION = 0.32
LEFT_JOINT, RIGHT_JOINT = "left_wheel_joint", "right_wheel_joint"

_GRIP = 5.0
_CASTER_RADIUS = 0.03
WHITE, BLACK, ORANGE = (0.95, 0.95, 0.95, 1), (0.08, 0.08, 0.08, 1), (1, 0.35, 0.05, 1)


def robot(name: str, x: float, y: float, *plugins: Element) -> Element:
    """A round differential-drive robot that faces east and turns about its centre.

    Its ballast lies at the ground and its tyres grip hard, so that it neither tips nor skids.
    """
    hull = shape("cylinder", radius=BODY_RADIUS, length=0.1)
    chassis = tag(
        "link",
        "base_link",
        inertial(8.0, 0.2, 0.2, 0.2),
        # A ball, since two cylinders pass through each other in Gazebo Classic.
        tag("collision", "hull", shape("sphere", radius=BODY_RADIUS), pose=at(z=0.28)),
        _caster("front_caster", 0.2),
        _caster("rear_caster", -0.2),
        visual("hull", hull, ORANGE, at(z=0.17)),
        visual("nose", shape("box", size=(0.2, 0.08, 0.04)), WHITE, at(x=0.13, z=0.24)),
        visual("probe", shape("cylinder", radius=0.025, length=0.25), BLACK, at(z=0.34)),
    )
    return tag(
        "model",
        name,
        chassis,
        *_wheel("left_wheel", LEFT_JOINT, WHEEL_SEPARATION / 2),
        *_wheel("right_wheel", RIGHT_JOINT, -WHEEL_SEPARATION / 2),
        *plugins,
        pose=at(x, y),
    )


def fusion_node(name: str, x: float, y: float, *, height: float) -> Element:
    """A radio mast. Planners do not steer round fusion nodes, so it is no obstacle."""
    pole = shape("cylinder", radius=height / 40, length=height)
    return _scenery(
        name,
        visual("pole", pole, BLACK, at(z=height / 2)),
        visual("aerial", shape("sphere", radius=height / 8), WHITE, at(z=height)),
        pose=at(x, y),
    )


def floor(x: float, y: float, size: float) -> Element:
    """A level plane around (x, y) for wheels to grip."""
    plane = shape("plane", normal=(0, 0, 1), size=(size, size))
    return tag("collision", "floor", plane, _friction(_GRIP), pose=at(x, y))


def ground(meshes: list[str], *collisions: Element) -> Element:
    """The `meshes`, which are files beside the world's, and the ground's `collisions`."""
    drawn = (
        tag("visual", mesh.partition(".")[0], shape("mesh", uri=mesh), cast_shadows=False)
        for mesh in meshes
    )
    return _scenery("ground", *collisions, *drawn)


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
    ball = shape("sphere", radius=WHEEL_RADIUS)
    tyre = shape("cylinder", radius=WHEEL_RADIUS, length=0.06)
    link = tag(
        "link",
        name,
        inertial(1.0, 0.02, 0.02, 0.02),
        tag("collision", "tyre", ball, _friction(_GRIP)),
        visual("tyre", tyre, BLACK, (0, 0, 0, math.pi / 2, 0, 0)),
        pose=at(y=y, z=WHEEL_RADIUS),
    )
    return link, axle(joint, name, (0, 1, 0))


def axle(name: str, link: str, direction: Value) -> Element:
    """A joint on which `link` spins freely against the base link."""
    axis = group("axis", group("limit", lower=-1e16, upper=1e16, effort=5000), xyz=direction)
    return having(tag("joint", name, axis, parent="base_link", child=link), type="revolute")


def _caster(name: str, x: float) -> Element:
    # A millimetre off the ground, so that the wheels carry the weight.
    ball = shape("sphere", radius=_CASTER_RADIUS)
    return tag("collision", name, ball, _friction(0), pose=at(x=x, z=_CASTER_RADIUS + 0.001))


def _scenery(name: str, *parts: Element, **leaves: Value) -> Element:
    return tag("model", name, tag("link", "link", *parts), static=True, **leaves)


def visual(name: str, geometry: Element, colour: Value, pose: Value) -> Element:
    """The name gets a suffix, since a collision of the same link must not have the same name."""
    material = group("material", ambient=colour, diffuse=colour)
    return tag("visual", f"{name}_visual", geometry, material, pose=pose)


def shape(kind: str, **sizes: Value) -> Element:
    return group("geometry", group(kind, **sizes))


def inertial(mass: float, ixx: float, iyy: float, izz: float) -> Element:
    return group("inertial", group("inertia", ixx=ixx, iyy=iyy, izz=izz), mass=mass)


def _friction(coefficient: float) -> Element:
    return group("surface", group("friction", group("ode", mu=coefficient, mu2=coefficient)))


def at(x: float = 0, y: float = 0, z: float = 0) -> Value:
    return (x, y, z, 0, 0, 0)

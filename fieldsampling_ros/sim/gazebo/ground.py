"""The painted ground and the boundary, as Wavefront meshes, which both Gazebos draw alike."""

from __future__ import annotations

import io
from collections.abc import Callable

import numpy as np

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.geometry.area import Area
from fieldsampling_ros.sim.gazebo.stage import Stage

MESHES = ["field.obj", "boundary.obj"]

_PIXELS = 256
_BANDS = 16
_LAND = (205, 200, 188)
_MATERIALS = """\
newmtl field
Ka 1 1 1
Kd 1 1 1
map_Kd field.png

newmtl boundary
Ka 1 1 1
Kd 1 1 1
"""


def ground_files(
    area: Area, field: Callable[[Floats], Floats], stage: Stage
) -> dict[str, str | bytes]:
    """The `MESHES` and the files that they name. `field` gives values (n,) at places (n, 2)."""
    corners = np.reshape(area.bounds, (2, 2)) + 0.04 * area.extent * np.array([[-1], [1]])
    height = area.extent * stage.scale / 100
    return {
        "field.png": _picture(area, field, corners),
        "field.obj": _sheet(stage.to_gazebo(corners)),
        "boundary.obj": _fence([stage.to_gazebo(ring) for ring in area.rings], height),
        "ground.mtl": _MATERIALS,
    }


def _picture(area: Area, field: Callable[[Floats], Floats], corners: Floats) -> bytes:
    """A PNG, north up, of the field in bands from purple (low) to yellow, and land around it."""
    from matplotlib import colormaps, image

    centres = (np.arange(_PIXELS) + 0.5) / _PIXELS
    places = corners[0] + np.stack(np.meshgrid(centres, centres[::-1]), -1) * np.ptp(corners, 0)
    inside = area.contains(places)
    pixels = np.full((_PIXELS, _PIXELS, 3), _LAND, dtype=np.uint8)
    if inside.any():
        values = field(places[inside])
        shares = (values - values.min()) / (np.ptp(values) or 1.0)
        pixels[inside] = colormaps["viridis"].resampled(_BANDS)(shares, bytes=True)[:, :3]
    file = io.BytesIO()
    image.imsave(file, pixels, format="png", metadata={"Software": "fieldsampling"})
    return file.getvalue()


def _sheet(corners: Floats) -> str:
    """A rectangle between the south-west and north-east `corners` that shows the picture."""
    (west, south), (east, north) = corners
    places = [(west, south), (east, south), (east, north), (west, north)]
    return _mesh(
        "field",
        *(_vertex(x, y, 0) for x, y in places),
        *("vt 0 0", "vt 1 0", "vt 1 1", "vt 0 1"),
        *("f 1/1/1 2/2/1 3/3/1", "f 1/1/1 3/3/1 4/4/1"),
    )


def _fence(rings: list[Floats], height: float) -> str:
    """A low wall along each closed ring (k, 2), with a face on either side."""
    vertices: list[str] = []
    faces: list[str] = []
    for ring in rings:
        first = len(vertices) + 1
        vertices += [_vertex(x, y, z) for x, y in ring for z in (0, height)]
        for foot in range(first, len(vertices) - 1, 2):
            for triangle in ((0, 2, 3), (0, 3, 1), (0, 3, 2), (0, 1, 3)):
                faces.append("f " + " ".join(f"{foot + corner}//1" for corner in triangle))
    return _mesh("boundary", *vertices, *faces)


def _mesh(name: str, *lines: str) -> str:
    head = ("mtllib ground.mtl", f"o {name}", f"usemtl {name}", "vn 0 0 1")
    return "\n".join([*head, *lines, ""])


def _vertex(x: float, y: float, z: float) -> str:
    return f"v {x:.3f} {y:.3f} {z:.3f}"

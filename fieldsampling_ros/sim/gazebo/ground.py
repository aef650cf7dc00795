"""The painted ground or water and its boundary, as Wavefront meshes, for both Gazebos."""

import io
from collections.abc import Callable

import numpy as np
import shapely

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.geometry.area import Area
from fieldsampling_ros.sim.gazebo.world_frame import WorldFrame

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

newmtl land
Ka 0.55 0.62 0.42
Kd 0.55 0.62 0.42

newmtl bank
Ka 0.85 0.78 0.6
Kd 0.85 0.78 0.6
"""


def ground_files(
    area: Area, field: Callable[[Floats], Floats], frame: WorldFrame
) -> dict[str, str | bytes]:
    """The `MESHES` and the files that they name. `field` gives values (n,) at positions (n, 2)."""
    corners = np.reshape(area.bounds, (2, 2)) + 0.04 * area.extent * np.array([[-1], [1]])
    height = area.extent * frame.scale / 100
    rings = [frame.to_gazebo(ring) for ring in area.rings]
    if frame.afloat:
        boundary = _mesh(bank=_walls(rings, height / 2), land=_land(area, frame, height / 2))
    else:
        boundary = _mesh(boundary=_walls(rings, height))
    return {
        "field.png": _picture(area, field, corners, flooded=frame.afloat),
        "field.obj": _sheet(frame.to_gazebo(corners)),
        "boundary.obj": boundary,
        "ground.mtl": _MATERIALS,
    }


def _picture(
    area: Area, field: Callable[[Floats], Floats], corners: Floats, *, flooded: bool
) -> bytes:
    """A PNG, north up, of the field in bands from purple (low) to yellow, and land around it.

    If it is `flooded`, the nearest colour runs on under the land, so no pixel shows at the shore.
    """
    from matplotlib import colormaps, image
    from scipy.ndimage import distance_transform_edt

    centres = (np.arange(_PIXELS) + 0.5) / _PIXELS
    positions = corners[0] + np.stack(np.meshgrid(centres, centres[::-1]), -1) * np.ptp(corners, 0)
    inside = area.contains(positions)
    pixels = np.full((_PIXELS, _PIXELS, 3), _LAND, dtype=np.uint8)
    if inside.any():
        values = field(positions[inside])
        shares = (values - values.min()) / (np.ptp(values) or 1.0)
        pixels[inside] = colormaps["viridis"].resampled(_BANDS)(shares, bytes=True)[:, :3]
        if flooded:
            pixels = pixels[tuple(distance_transform_edt(~inside, return_indices=True)[1])]
    file = io.BytesIO()
    image.imsave(file, pixels, format="png", metadata={"Software": "fieldsampling"})
    return file.getvalue()


def _sheet(corners: Floats) -> str:
    """A rectangle between the south-west and north-east `corners` that shows the picture."""
    (west, south), (east, north) = corners
    positions = [(west, south), (east, south), (east, north), (west, north)]
    lines = [
        *(_vertex(x, y, 0) for x, y in positions),
        *("vt 0 0", "vt 1 0", "vt 1 1", "vt 0 1"),
        *("f 1/1/1 2/2/1 3/3/1", "f 1/1/1 3/3/1 4/4/1"),
    ]
    return _mesh(field=lines)


def _walls(rings: list[Floats], height: float) -> list[str]:
    """A low wall along each closed ring (k, 2), with a face on either side."""
    lines: list[str] = []
    for ring in rings:
        lines += [_vertex(x, y, z) for x, y in ring for z in (0, height)]
        for foot in range(-2 * len(ring), -2, 2):
            for triangle in ((0, 2, 3), (0, 3, 1), (0, 3, 2), (0, 1, 3)):
                lines.append(_face(*(foot + corner for corner in triangle)))
    return lines


def _land(area: Area, frame: WorldFrame, height: float) -> list[str]:
    """The level top of the islands, and of the land for a good way round the lake."""
    land = area.shape.envelope.buffer(2 * area.extent, join_style="mitre").difference(area.shape)
    triangles = shapely.orient_polygons(shapely.constrained_delaunay_triangles(land).geoms)
    lines: list[str] = []
    for corners in frame.to_gazebo(shapely.get_coordinates(triangles)).reshape(-1, 4, 2):
        lines += [*(_vertex(x, y, height) for x, y in corners[:3]), _face(-3, -2, -1)]
    return lines


def _mesh(**parts: list[str]) -> str:
    """A file of `parts`, each named after its material."""
    lines = ["mtllib ground.mtl", "vn 0 0 1"]
    for name, part in parts.items():
        lines += [f"o {name}", f"usemtl {name}", *part]
    return "\n".join([*lines, ""])


def _face(*corners: int) -> str:
    """A level or upright triangle, lit as if level. Its `corners` count back from the last."""
    return "f " + " ".join(f"{corner}//1" for corner in corners)


def _vertex(x: float, y: float, z: float) -> str:
    return f"v {x:.3f} {y:.3f} {z:.3f}"

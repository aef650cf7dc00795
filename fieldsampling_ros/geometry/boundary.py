"""Half-planes that keep a short move inside the free area."""

import numpy as np

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.geometry.area import Area
from fieldsampling_ros.geometry.polyline import cross


class Boundary:
    """The edges of an area, from which to cut a convex piece of it round any point."""

    def __init__(self, area: Area) -> None:
        self._starts = np.vstack([ring[:-1] for ring in area.rings])
        edges = [np.diff(ring, axis=0) for ring in area.rings]
        self._edges = np.vstack(edges)
        self._lengths = np.linalg.norm(self._edges, axis=1)
        self._outward = self._edges[:, ::-1] * (1.0, -1.0) / self._lengths[:, None]
        # At a reflex vertex the interior angle is over 180 degrees.
        reflex = [cross(np.roll(ring, 1, axis=0), ring) < 0 for ring in edges]
        self._reflex_at_start = np.concatenate(reflex)
        self._reflex_at_end = np.concatenate([np.roll(ring, -1) for ring in reflex])

    def half_planes(self, point: Floats, radius: float) -> tuple[Floats, Floats]:
        """Normals (k, 2) and offsets (k,), from `point`, that exclude obstacles within `radius`.

        `point` must be in the area. Edges are taken nearest first. Each that is not yet excluded
        adds its line, or the tangent at its reflex vertex. In a convex area the result is exact.
        """
        starts = self._starts - point
        fraction = np.clip(-(starts * self._edges).sum(axis=1) / self._lengths**2, 0.0, 1.0)
        nearest = starts + fraction[:, None] * self._edges
        gaps = np.linalg.norm(nearest, axis=1)
        slack = 1e-7 * radius
        near = np.flatnonzero(gaps < radius)
        near = near[gaps[near].argsort(kind="stable")]
        normals, offsets = [], []
        while len(near):
            edge, near = near[0], near[1:]
            normal = self._outward[edge]
            at_reflex = (fraction[edge] == 0 and self._reflex_at_start[edge]) or (
                fraction[edge] == 1 and self._reflex_at_end[edge]
            )
            if gaps[edge] > slack and (at_reflex or normal @ starts[edge] < -slack):
                normal = nearest[edge] / gaps[edge]
            offset = normal @ nearest[edge]
            normals.append(normal)
            offsets.append(offset)
            at_start = starts[near] @ normal
            at_end = at_start + self._edges[near] @ normal
            near = near[np.minimum(at_start, at_end) < offset - slack]
        return np.reshape(normals, (-1, 2)), np.array(offsets)

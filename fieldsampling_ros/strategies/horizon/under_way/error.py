"""The map's squared error as a function of where one robot's track runs."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from fieldsampling_ros.arrays import Floats, Ints

#: A track is represented by points along it, called *marks*. This many make one track spacing.
MARKS = 3
#: The squared error grows as this power of the distance from the tracks.
POWER = 1.8
#: No site counts as nearer to a mark than this many spacings, which hides the gaps between marks.
_CORE = 0.25
_NEAREST_MARKS, _MARKS_IN_A_PIECE, _PIECE_MARGIN = 16, 100, 1.5

#: From a path (n, 2): a value, its gradient (n, 2), and its curvature (n,) at each place.
PathCost = Callable[[Floats], tuple[float, Floats, Floats]]


@dataclass(frozen=True)
class Sites:
    """Points (M, 2) where the error counts, with `weights` (M,) and local `anisotropy` (M, 2).

    With anisotropy (a, b), the field varies about exp(a cos 2 theta + b sin 2 theta) times as much
    along the heading theta as it does on average.
    """

    places: Floats
    weights: Floats
    anisotropy: Floats
    #: The square metres that each stands for.
    area: float


class TrackError:
    """The weighted sum over `sites` of a soft distance to the tracks, to the power `POWER`.

        J = sum_i w_i p_i^(-POWER / 3),    p_i = sum_m (d_im^2 + core^2)^-2

    d_im is the distance from site i to mark m, in units of `spacing` and stretched by the site's
    anisotropy. Beside a straight track p goes as d^-3, so J goes as the kriging variance of a field
    with a power variogram. It ranks tracks as that variance does, and needs no linear algebra.

    `fixed` (F, 2) are the marks of all other tracks, flown or planned.
    """

    def __init__(self, sites: Sites, spacing: float, fixed: Floats) -> None:
        self.sites, self.spacing = sites, spacing
        self._places = sites.places / spacing
        size = np.hypot(*sites.anisotropy.T) + 1e-9
        a, b = sites.anisotropy.T * np.sinh(size) / size
        #: The coefficients of dx^2, dx dy and dy^2 in d^2.
        self._metric = np.column_stack([np.cosh(size) + a, 2 * b, np.cosh(size) - a])
        #: p (M,) from the fixed marks alone.
        self.precision = np.full(len(self._places), 1e-14)
        if len(fixed):
            ranks = range(1, min(_NEAREST_MARKS, len(fixed)) + 1)
            near = fixed[cKDTree(fixed).query(sites.places, ranks)[1]]
            every = np.arange(len(self._places))[:, None]
            self.precision += self.influence(near, every, _CORE).sum(axis=1)

    def influence(self, marks: Floats, sites: Ints, core: float) -> Floats:
        """The terms of p for `marks` (..., 2) at `sites` (...), with shapes that broadcast."""
        marks = marks / self.spacing
        dx, dy = marks[..., 0] - self._places[sites, 0], marks[..., 1] - self._places[sites, 1]
        xx, xy, yy = (self._metric[sites, column] for column in range(3))
        return np.asarray(1 / np.square(dx * (xx * dx + xy * dy) + yy * dy * dy + core**2))

    def about(self, path: Floats, leg: float) -> PathCost:
        """J, for paths near `path` (n, 2) with legs of about `leg`.

        A long path is cut into pieces that each see only the sites near them, so the cost is
        linear in its length.
        """
        per_leg = max(round(MARKS * leg / self.spacing), 1)
        strength = MARKS * leg / self.spacing / per_leg
        shares = (np.arange(per_leg) + 0.5) / per_leg

        def marks_of(path: Floats) -> Floats:
            along = path[:-1, None] + shares[:, None] * np.diff(path, axis=0)[:, None]
            return np.asarray(along.reshape(-1, 2) / self.spacing)

        pieces = self._pieces(marks_of(path), strength)

        def objective(path: Floats) -> tuple[float, Floats, Floats]:
            marks, precision = marks_of(path), self.precision.copy()
            cubes = [piece.add(marks, strength, precision) for piece in pieces]
            errors = self.sites.weights * precision ** (-POWER / 3)
            by_precision = errors / precision * (-POWER / 3)
            parts = zip(pieces, cubes, strict=True)
            rows = [piece.gradient(marks, cube, strength * by_precision) for piece, cube in parts]
            by_mark = np.vstack(rows).reshape(-1, per_leg, 3)
            gradient = np.zeros((len(path), 3))
            gradient[:-1] = (1 - shares) @ by_mark
            gradient[1:] += shares @ by_mark
            curvature = gradient[:, 2] / self.spacing**2
            return float(errors.sum()), gradient[:, :2] / self.spacing, curvature

        return objective

    def _pieces(self, marks: Floats, strength: float) -> list["_Piece"]:
        count = -(-len(marks) // _MARKS_IN_A_PIECE)
        parts = np.array_split(np.arange(len(marks)), count)
        near = np.ones((1, len(self._places)), dtype=bool)
        if count > 1:
            stride = max(round(MARKS / strength), 1)
            gaps = np.array([cdist(marks[p[::stride]], self._places).min(axis=0) for p in parts])
            near = gaps < gaps.min(axis=0) + _PIECE_MARGIN
        return [
            _Piece(part, sites, marks[part].mean(axis=0), self._places[sites], self._metric[sites])
            for part, sites in zip(parts, map(np.flatnonzero, near), strict=True)
        ]


class _Piece:
    """Some marks and the sites near them. d^2 is a polynomial in a mark, so one matrix product."""

    def __init__(self, marks: Ints, sites: Ints, centre: Floats, places: Floats, metric: Floats):
        self._marks, self._sites, self._centre = marks, sites, centre
        (x, y), (xx, xy, yy) = (places - centre).T, metric.T
        constant = x * (xx * x + xy * y) + yy * y * y + _CORE**2
        self._coefficients = np.array(
            [xx, xy, yy, -2 * xx * x - xy * y, -2 * yy * y - xy * x, constant], dtype=np.float32
        )

    def add(self, marks: Floats, strength: float, precision: Floats) -> Floats:
        """Add the marks' terms to `precision`, and return the cubes of 1 / (d^2 + core^2)."""
        x, y = (marks[self._marks] - self._centre).T
        powers = np.array([x * x, x * y, y * y, x, y, np.ones_like(x)], dtype=np.float32)
        inverse = 1 / (powers.T @ self._coefficients)
        terms = inverse * inverse
        precision[self._sites] += strength * terms.sum(axis=0)
        terms *= inverse
        return np.asarray(terms)

    def gradient(self, marks: Floats, cubes: Floats, by_precision: Floats) -> Floats:
        """The gradient and the curvature by each of its marks, (m, 3)."""
        x, y = (marks[self._marks] - self._centre).T
        weighted = self._coefficients[:5] * (-2 * by_precision[self._sites]).astype(np.float32)
        xx, xy, yy, by_x, by_y = weighted @ cubes.T
        return np.array([2 * xx * x + xy * y + by_x, 2 * yy * y + xy * x + by_y, xx + yy]).T

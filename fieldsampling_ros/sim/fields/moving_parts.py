"""A field of many moving parts, whose covariance keeps changing.

It follows the artificial data set of Garg and Ayanian, of which the paper says only that it has 220
moving sinusoidal and gamma fields at many scales. Here half the parts are packets of ripples and
half are rings with the profile of a gamma density. They bounce about the area's bounding box, and
the size that is dominant swings between coarse and fine.
"""

import numpy as np

from fieldsampling_ros.arrays import TIME, XY, Floats
from fieldsampling_ros.scenario import Scenario
from fieldsampling_ros.scenario.field import MovingPartsField
from fieldsampling_ros.sim.fields.field import stream

_WIDTHS = (0.03, 0.3)  # of the parts, as shares of the box's longer side
_BAND = 0.2  # how much of that range, in logs, is strong at one time
_BLOCK = 256


class MovingParts:
    """The field that `spec` describes, placed by the scenario's seed. Its spread is roughly one."""

    def __init__(self, spec: MovingPartsField, scenario: Scenario) -> None:
        bounds, rng = np.array(scenario.area.bounds), stream(scenario.seed, "moving parts")
        self._corner, self._sides = bounds[:2], bounds[2:] - bounds[:2]
        parts, pace = spec.parts, scenario.workspace.max_step / scenario.step_period
        speed = pace / 100 if spec.speed is None else spec.speed
        self._period = spec.period or 20 * float(self._sides.max()) / pace
        self._coarseness = rng.random(parts)
        shares = _WIDTHS[0] * (_WIDTHS[1] / _WIDTHS[0]) ** self._coarseness
        self._widths = shares * self._sides.max()
        # Small parts cover less ground, so they stand higher.
        self._heights = rng.choice([-1.0, 1.0], parts) / (shares * np.sqrt(parts))
        self._starts = rng.random((2, parts))
        self._velocities = speed * rng.standard_normal((2, parts)) / np.sqrt(2)
        self._headings, self._phases = 2 * np.pi * rng.random((2, parts))

    def __call__(self, points: Floats) -> Floats:
        """The values (n,) at `points` (n, 3) of x, y and time."""
        blocks = np.array_split(points, len(points) // _BLOCK + 1)
        return np.concatenate([self._values(block) for block in blocks])

    def _values(self, points: Floats) -> Floats:
        (x, y), time = points.T[XY, :, None], points[:, TIME, None]
        east, north = self._offsets(0, x, time), self._offsets(1, y, time)
        squares = east**2 + north**2
        along = east * np.cos(self._headings) + north * np.sin(self._headings)
        shapes = np.empty_like(squares)
        ripples, rings = np.s_[:, ::2], np.s_[:, 1::2]
        shapes[ripples] = np.exp(-squares[ripples] / 4) * np.sin((along + self._phases)[ripples])
        shapes[rings] = 4 * squares[rings] * np.exp(-2 * np.sqrt(squares[rings]))
        dominant = 0.5 + 0.4 * np.cos(2 * np.pi * time / self._period)
        weight = np.exp(-0.5 * ((self._coarseness - dominant) / _BAND) ** 2)
        return np.asarray((shapes * weight) @ self._heights)

    def _offsets(self, axis: int, coordinate: Floats, time: Floats) -> Floats:
        """From each part's centre to each point along one axis, in the part's widths."""
        travelled = self._starts[axis] + self._velocities[axis] / self._sides[axis] * time
        bounced = np.abs(travelled - 2 * np.round(travelled / 2))
        centres = self._corner[axis] + self._sides[axis] * bounced
        return np.asarray((coordinate - centres) / self._widths)


build = MovingParts

"""What a fusion node knows of the rest of the team, and what of that it has yet to pass on."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fieldsampling_ros.arrays import POINT_SIZE, Bools, Floats
from fieldsampling_ros.strategies.horizon.messages import Bulletin, pack, unpack


class _Entry(NamedTuple):
    step: int
    sweep: int
    places: Floats


class PlanCache:
    """The latest tour of each of `team_size` robots, and the team's samples without readings.

    A sample is held as its point and its squared leave-one-out residual.
    """

    def __init__(self, team_size: int) -> None:
        self._team_size = team_size
        self._tours: dict[int, _Entry] = {}
        self._samples: dict[tuple[float, ...], float] = {}
        self._earlier: dict[tuple[float, ...], float] = {}
        self._new_tours: set[int] = set()
        self._new_samples: list[tuple[float, ...]] = []

    def begin_step(self, points: Floats, squared_residuals: Floats) -> None:
        """Start from this node's own samples (n, 3). All is sent again, as others may restart."""
        self._earlier, self._samples, self._new_samples = self._samples, {}, []
        self._new_tours = set(self._tours)
        self._note_samples(points, squared_residuals)

    def keep_previous_samples(self) -> None:
        """When no bulletin will come, keep the others' samples from the step before."""
        self._samples = self._earlier | self._samples

    def samples(self) -> tuple[Floats, Floats]:
        """Points (n, 3) and squared residuals (n,), in an order independent of their arrival."""
        listed = sorted((*key, value) for key, value in self._samples.items())
        rows = np.reshape(listed, (-1, POINT_SIZE + 1))
        return rows[:, :-1], rows[:, -1]

    def tour(self, robot: int, step: int) -> Floats:
        """The places (k, 2) at which `robot` is to sample after `step`; none if not known."""
        entry = self._tours.get(robot)
        if entry is None or entry.step > step:
            return np.zeros((0, 2))
        return entry.places[step - entry.step :]

    def put(self, robot: int, step: int, sweep: int, places: Floats) -> None:
        """Store a tour, unless a later one is known."""
        known = self._tours.get(robot)
        if 1 <= robot <= self._team_size and (known is None or (step, sweep) > known[:2]):
            self._tours[robot] = _Entry(step, sweep, places)
            self._new_tours.add(robot)

    def take_updates(self) -> Bulletin:
        """All that has been stored since the last call."""
        robots, keys = sorted(self._new_tours), self._new_samples
        self._new_tours, self._new_samples = set(), []
        entries = [self._tours[robot] for robot in robots]
        sizes, places = pack([entry.places for entry in entries])
        return Bulletin(
            robots=np.array(robots, dtype=np.int64),
            steps=np.array([entry.step for entry in entries], dtype=np.int64),
            sweeps=np.array([entry.sweep for entry in entries], dtype=np.int64),
            sizes=sizes,
            places=places,
            sampled=np.array(keys, dtype=float).ravel(),
            surprises=np.array([self._samples[key] for key in keys], dtype=float),
        )

    def merge(self, bulletin: Bulletin, step: int, relevant: Callable[[Floats], Bools]) -> None:
        """Take in a neighbour's tours up to `step`, and those of its samples that are relevant."""
        for row, places in enumerate(unpack(bulletin.sizes, bulletin.places)):
            if (planned := int(bulletin.steps[row])) <= step:
                self.put(int(bulletin.robots[row]), planned, int(bulletin.sweeps[row]), places)
        if len(points := bulletin.sampled.reshape(-1, POINT_SIZE)):
            near = relevant(points)
            self._note_samples(points[near], bulletin.surprises[near])

    def _note_samples(self, points: Floats, squared_residuals: Floats) -> None:
        for point, residual in zip(points.tolist(), squared_residuals.tolist(), strict=True):
            if (key := tuple(point)) not in self._samples:
                self._samples[key] = residual
                self._new_samples.append(key)

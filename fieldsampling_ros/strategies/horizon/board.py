"""What a fusion node knows of the rest of the team, and what of that it has yet to pass on."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...arrays import Bools, Floats
from .messages import Bulletin, pack, unpack


class _Entry(NamedTuple):
    step: int
    sweep: int
    places: Floats


class Board:
    """The latest tour of each of `team_size` robots, and the places and surprises of samples."""

    def __init__(self, team_size: int) -> None:
        self._team_size = team_size
        self._tours: dict[int, _Entry] = {}
        self._samples: dict[tuple[float, ...], float] = {}
        self._earlier: dict[tuple[float, ...], float] = {}
        self._new_tours: set[int] = set()
        self._new_samples: list[tuple[float, ...]] = []

    def open_step(self, points: Floats, surprises: Floats) -> None:
        """Start again from this node's own samples (n, 3). All is news, in case of a restart."""
        self._earlier, self._samples, self._new_samples = self._samples, {}, []
        self._new_tours = set(self._tours)
        self._note_samples(points, surprises)

    def fall_back(self) -> None:
        """With no news from the others, keep what they said of their samples a step ago."""
        self._samples = self._earlier | self._samples

    def samples(self) -> tuple[Floats, Floats]:
        """Points (n, 3) and surprises (n,), in an order that does not depend on who told when."""
        rows = np.reshape(sorted((*key, value) for key, value in self._samples.items()), (-1, 4))
        return rows[:, :3], rows[:, 3]

    def tour(self, robot: int, step: int) -> Floats:
        """The places (k, 2) at which `robot` is to sample after `step`; none if not known."""
        entry = self._tours.get(robot)
        if entry is None or entry.step > step:
            return np.zeros((0, 2))
        return entry.places[step - entry.step :]

    def post(self, robot: int, step: int, sweep: int, places: Floats) -> None:
        """Note a tour, unless a later one is known."""
        known = self._tours.get(robot)
        if 1 <= robot <= self._team_size and (known is None or (step, sweep) > known[:2]):
            self._tours[robot] = _Entry(step, sweep, places)
            self._new_tours.add(robot)

    def news(self) -> Bulletin:
        """All that has been noted since the last call."""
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

    def read(self, news: Bulletin, step: int, matters: Callable[[Floats], Bools]) -> None:
        """Take in a neighbour's tours up to `step`, and the samples that `matters` picks."""
        tours = unpack(news.sizes, news.places)
        for robot, planned, sweep, places in zip(
            news.robots.tolist(), news.steps.tolist(), news.sweeps.tolist(), tours, strict=True
        ):
            if planned <= step:
                self.post(robot, planned, sweep, places)
        if len(points := news.sampled.reshape(-1, 3)):
            near = matters(points)
            self._note_samples(points[near], news.surprises[near])

    def _note_samples(self, points: Floats, surprises: Floats) -> None:
        for key, surprise in zip(map(tuple, points.tolist()), surprises.tolist(), strict=True):
            if key not in self._samples:
                self._samples[key] = surprise
                self._new_samples.append(key)

"""The readings that a robot has taken or heard of, and which of them a sound sensor gave."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from fieldsampling_ros.agents.agent import Agent
from fieldsampling_ros.agents.mission import number_of
from fieldsampling_ros.arrays import Bools, Floats
from fieldsampling_ros.network.messages import Share

_KEY = "heard"
#: A robot keeps this many of the first readings, which show the background, and of the latest.
_KEPT = 1000
#: Successive readings jump if they differ by this many standard deviations of one. The jump is
#: real if one of this many nearest readings shows at least half of it.
_JUMP, _WITNESSES = 3.5, 3
#: The median absolute difference between two standard normal numbers.
_MEDIAN_DIFFERENCE = 0.954


class HeardReadings:
    """Rows of robot, x, y, value in order of step. They are journalled, to outlast a restart."""

    def __init__(self, agent: Agent) -> None:
        self._journal = agent.journal
        kept = (m for key, m in agent.restored.items() if key.startswith(f"{_KEY} "))
        self._by_step = {m.view: m.values.reshape(-1, 4) for m in kept if isinstance(m, Share)}

    def add(self, step: int, readings: Mapping[str, Floats]) -> None:
        """Keep the x, y, value that each named robot read at `step`."""
        rows = np.array([[number_of(name), *row] for name, row in readings.items()]).reshape(-1, 4)
        if not len(rows):
            return
        self._by_step[step] = rows
        self._journal.put(f"{_KEY} {step}", Share(step, rows.ravel()))
        steps = sorted(self._by_step)
        counts = np.cumsum([len(self._by_step[each]) for each in steps])
        if counts[-1] > 2 * _KEPT:
            middle = steps[int(counts.searchsorted(_KEPT))]
            del self._by_step[middle]
            self._journal.drop(f"{_KEY} {middle}")

    @property
    def rows(self) -> Floats:
        return np.vstack([np.zeros((0, 4)), *(self._by_step[k] for k in sorted(self._by_step))])


@dataclass(frozen=True)
class Screening:
    """Which readings to believe, and their noise."""

    sound: Bools
    #: The noise's standard deviation, from successive readings. A steep field adds to it.
    noise: float
    #: The robots whose latest reading has jumped up, and waits for a second one to bear it out.
    unconfirmed: frozenset[int]


def screen(rows: Floats, least_noise: float) -> Screening:
    """Leave out lone spikes and a stuck sensor's readings. `rows` are robot, x, y, value by step.

    A spike is far above, or far below, both the reading before it and the one after it, and no
    reading near it is alike. A sensor is stuck if it repeats a value as it moves, and the other
    sensors never read that value.
    """
    order = rows[:, 0].argsort(kind="stable")
    robots, places, values = rows[order, 0], rows[order, 1:3], rows[order, 3]
    follows = np.diff(robots, prepend=np.nan) == 0
    rise = np.where(follows, np.diff(values, prepend=np.nan), np.nan)
    stuck = (rise == 0) & np.diff(places, axis=0, prepend=np.nan).any(axis=1)
    for value in np.unique(values[stuck]):
        if len(set(robots[values == value])) >= min(len(set(robots)), 2):
            stuck[values == value] = False
    moving = follows & ~stuck
    usual_change = _median_over_area(np.abs(rise[moving]), places[moving])
    noise = max(usual_change / _MEDIAN_DIFFERENCE, least_noise)

    # A robot's first and last readings have NaN on one side, and are judged by the other.
    fall = -np.roll(rise, -1)
    up, down = np.fmin(rise, fall), np.fmax(rise, fall)
    jump = np.select([up > _JUMP * noise, down < -_JUMP * noise], [up, down])
    spike = jump != 0
    if spike.any():
        ranks = list(range(1, min(_WITNESSES + 1, len(rows)) + 1))
        around = values[KDTree(places).query(places[spike], ranks)[1]]
        alike = (values[spike, None] - around) / jump[spike, None] < 0.5
        spike[spike] = alike.sum(axis=1) < 2
    sound = np.empty(len(rows), dtype=bool)
    sound[order] = ~(spike | stuck)
    waiting = spike & (jump > 0) & np.isnan(fall)
    return Screening(sound, noise, frozenset(map(int, robots[waiting])))


def _median_over_area(values: Floats, places: Floats) -> float:
    """A median in which the many `values` from a ring count no more than one from elsewhere."""
    if not len(values):
        return 0.0
    side = np.ptp(places, axis=0).max() / 20 or 1.0
    cells = np.floor((places - places[0]) / side) @ [1, 100]
    _, cell, counts = np.unique(cells, return_inverse=True, return_counts=True)
    order = values.argsort()
    shares = np.cumsum(1 / counts[cell[order]])
    return float(values[order[shares.searchsorted(shares[-1] / 2)]])

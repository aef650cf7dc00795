"""What fusion nodes tell each other at the roll call: where the robots are, and their estimates."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from fieldsampling_ros.arrays import POINT_SIZE, XY, Floats, Ints, with_time
from fieldsampling_ros.estimation.gp.scale import ScaleStatistics

_HEADER = 7
#: After the header, a note has a row for each robot: its number and its point.
_ROW = 1 + POINT_SIZE


@dataclass(frozen=True)
class TeamState:
    """The team as one node sees it or, once `merged`, as the whole group does. No readings."""

    #: The robots that have sampled in this step, (n,), and where and when, (n, 3).
    robots: Ints
    points: Floats
    #: The others' numbers (k,) and where they may be, (k, 2). A robot may be listed twice.
    silent: Ints
    obstacles: Floats
    #: The last step at which the estimates below were agreed.
    agreed_at: int
    #: What forgotten samples said of the scale, and the learned model's parameters (4,).
    forgotten: ScaleStatistics
    parameters: Floats

    def to_note(self) -> Floats:
        scale = self.forgotten
        header = [self.agreed_at, scale.quadratic_form, scale.degrees_of_freedom, *self.parameters]
        heard = np.column_stack([self.robots, self.points])
        silent = np.column_stack([-self.silent, with_time(self.obstacles, 0.0)])
        return np.concatenate([header, heard.ravel(), silent.ravel()])

    @classmethod
    def merged(cls, notes: Iterable[Floats], team_size: int) -> "TeamState":
        """One view from all notes. The freshest estimates win, so a restarted node catches up."""
        valid = [one for one in notes if len(one) >= _HEADER and (len(one) - _HEADER) % _ROW == 0]
        freshest = max(valid, key=lambda note: note[0])
        rows = np.concatenate([note[_HEADER:] for note in valid]).reshape(-1, _ROW)
        numbers = rows[:, 0].astype(np.int64)
        heard = (numbers >= 1) & (numbers <= team_size)
        robots, first = np.unique(numbers[heard], return_index=True)
        silent = (numbers < 0) & ~np.isin(-numbers, robots)
        return cls(
            robots=robots,
            points=rows[heard][first, 1:],
            silent=-numbers[silent],
            obstacles=rows[silent, 1:][:, XY],
            agreed_at=int(freshest[0]),
            forgotten=ScaleStatistics(float(freshest[1]), float(freshest[2])),
            parameters=freshest[3:_HEADER],
        )

"""What fusion nodes tell each other at the roll call: where the robots are, and their estimates."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Ints
from ...estimation.scale import Evidence

_HEADER = 7


@dataclass(frozen=True)
class Muster:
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
    forgotten: Evidence
    parameters: Floats

    def to_note(self) -> Floats:
        header = [self.agreed_at, self.forgotten.misfit, self.forgotten.count, *self.parameters]
        heard = np.column_stack([self.robots, self.points])
        silent = np.column_stack([-self.silent, self.obstacles, np.zeros(len(self.silent))])
        return np.concatenate([header, heard.ravel(), silent.ravel()])

    @classmethod
    def merged(cls, notes: Iterable[Floats], team_size: int) -> "Muster":
        """One view from all notes. The freshest estimates win, so a restarted node catches up."""
        sound = [note for note in notes if len(note) >= _HEADER and (len(note) - _HEADER) % 4 == 0]
        freshest = max(sound, key=lambda note: note[0])
        rows = np.concatenate([note[_HEADER:] for note in sound]).reshape(-1, 4)
        numbers = rows[:, 0].astype(np.int64)
        heard = (numbers >= 1) & (numbers <= team_size)
        robots, first = np.unique(numbers[heard], return_index=True)
        silent = (numbers < 0) & ~np.isin(-numbers, robots)
        return cls(
            robots=robots,
            points=rows[heard][first, 1:],
            silent=-numbers[silent],
            obstacles=rows[silent, 1:3],
            agreed_at=int(freshest[0]),
            forgotten=Evidence(float(freshest[1]), float(freshest[2])),
            parameters=freshest[3:_HEADER],
        )

"""What one robot may still do, and how any list of places is made to fit that."""

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Bools, Floats
from .roadmap import Roadmap

_ROUNDING = 1 + 1e-9


@dataclass(frozen=True)
class Trip:
    """The limits on a tour: the places (steps, 2) of a robot's next samples, after `start`."""

    roadmap: Roadmap
    start: Floats
    steps: int
    #: Metres for one leg, and for all of them.
    reach: float
    travel: float = math.inf
    #: Where the mission must end, and the steps and metres that come after this tour.
    home: Floats | None = None
    later_steps: int = 0
    later_travel: float = math.inf

    @property
    def end(self) -> Floats | None:
        """Where this tour must end, if anywhere."""
        return self.home if self.later_steps == 0 else None

    @property
    def stride(self) -> float:
        """The length of leg that can be kept up to the end."""
        return max(min(self.reach, self.travel / self.steps), 1e-3 * self.reach)

    def legs(self, tour: Floats) -> Floats:
        """The move (n, 2) that leads to each place."""
        return np.diff(np.vstack([self.start, tour]), axis=0)

    def lengths(self, tour: Floats) -> Floats:
        """The length (n,) of each leg."""
        return np.asarray(np.hypot(*self.legs(tour).T))

    def afloat(self, tour: Floats) -> Bools:
        """Which legs stay in the area."""
        return self.roadmap.area.covers_segment(np.vstack([self.start, tour])[:-1], tour)

    def lay(self, start: Floats, stops: Floats, longest: float, most: int = 10**6) -> Floats:
        """`stops` (k, 2), with places between so that legs are afloat and at most `longest`.

        Stops that cannot be reached are left out, and so are all places after the first `most`.
        """
        places = [start]
        in_sight = self.roadmap.area.covers_segment(np.vstack([start, stops])[:-1], stops)
        on_course = True
        for stop, straight in zip(stops, in_sight, strict=True):
            turns = stop[None] if straight and on_course else self.roadmap.way(places[-1], stop)
            on_course = len(turns) > 0
            for turn in turns:
                origin = places[-1]
                pieces = max(math.ceil(math.dist(origin, turn) / (longest * _ROUNDING)), 1)
                between = range(1, min(pieces, most + 1))
                places += [origin + (turn - origin) * k / pieces for k in between] + [turn]
        return np.reshape(places[1 : most + 1], (-1, 2))

    def follow(self, draft: Floats) -> Floats:
        """The tour of a robot that heads for each place of `draft` (steps, 2) within all limits.

        If home is out of reach already, it gets as near as it can.
        """
        tour = self._pursue(draft, self.travel)
        if self.home is None:
            return tour
        places = np.vstack([self.start, tour])
        spent = np.concatenate([[0.0], self.lengths(tour).cumsum()])
        travel = self.travel + (self.later_travel if self.later_steps else 0.0)
        for kept in range(self.steps, -1, -1):
            here, steps_left = places[kept], self.steps - kept + self.later_steps
            gap = math.dist(here, self.home)
            if gap <= 1e-9 * self.reach:
                back = np.zeros((0, 2))
                break
            if kept and gap > min(steps_left * self.reach, travel - spent[kept]) * _ROUNDING:
                continue
            back = self.lay(here, self.home[None], self.reach)
            length = np.hypot(*np.diff(np.vstack([here, back]), axis=0).T).sum()
            if len(back) <= steps_left and spent[kept] + length <= travel * _ROUNDING:
                break
        if kept == self.steps:
            return tour
        return self._pursue(self.padded(np.vstack([tour[:kept], back])[: self.steps]), travel)

    def padded(self, tour: Floats) -> Floats:
        """`tour` with its longest legs halved until it has a place for each step."""
        tour = tour if len(tour) else self.start[None]
        while len(tour) < self.steps:
            longest = int(self.lengths(tour).argmax())
            tour = np.insert(tour, longest, tour[longest] - self.legs(tour)[longest] / 2, axis=0)
        return tour

    def _pursue(self, draft: Floats, travel: float) -> Floats:
        tour, here, on_course = np.empty_like(draft), self.start, True
        area = self.roadmap.area
        for index, (goal, afloat) in enumerate(zip(draft, self.afloat(draft), strict=True)):
            # In a convex area, a goal that is in sight from anywhere is so from everywhere.
            straight = afloat and (on_course or area.convex)
            turns = goal[None] if straight else self.roadmap.way(here, goal)
            aim = turns[0] if len(turns) else here
            length, allowed = math.dist(here, aim), max(min(self.reach, travel), 0.0)
            fits = length <= allowed * _ROUNDING
            here = tour[index] = aim if fits else here + (aim - here) * allowed / length
            on_course, travel = fits and len(turns) == 1, travel - min(length, allowed)
        return tour

"""One node's work on the tours of the robots that it commands, during one step."""

from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from ...arrays import Bools, Floats, Ints
from ...estimation.design import AverageVariance
from ...estimation.model import as_points
from ..fusion import Step
from ..mission import Mission
from .board import Board
from .drafts import covering_tour, share_out
from .outlook import Outlook
from .search import Search
from .trip import Trip

#: A search looks only at so many sites and other samples, the nearest, whatever the mission's size.
_MOST_SITES, _MOST_SAMPLES = 600, 300
#: The times at which a changing field's variance is averaged, as shares of the tour.
_MOMENTS = np.array([0.0, 0.2, 0.55, 1.0])
#: The shares of a tour that a new draft may keep.
_KEPT_SHARES = (0.0, 0.5, 0.7)


class Planner:
    """Plans for the `trips`, by index in `step.robots`, and posts the tours on the `board`.

    Robots take turns, so that two seldom set out to fill the same gap: in each sweep every other
    one has its tour refined, and every fourth is also offered a new one.
    """

    def __init__(
        self,
        mission: Mission,
        number: int,
        step: Step,
        outlook: Outlook,
        board: Board,
        trips: dict[int, Trip],
    ) -> None:
        self._mission, self._number, self._step = mission, number, step
        self._outlook, self._board, self._trips = outlook, board, trips
        self._times = step.time + mission.step_period * np.arange(outlook.steps)

    def tour(self, index: int) -> Floats:
        """The tour (k, 2) that the robot at `index` has now. It may be short, or empty."""
        steps = self._trips.get(index, self._outlook).steps
        return self._board.tour(int(self._step.robots[index]), self._number)[:steps]

    def divide(self, sweep: int) -> None:
        """Give each robot a first tour, of its own share of the area."""
        for index, trip in self._trips.items():
            share = self._shares[index]
            sites, demand = self._outlook.sites[share], np.sqrt(self._weights[share])
            nearest = cdist(self._sampled[:, :2], sites).min(axis=1, initial=np.inf)
            sampled = self._sampled[nearest < 2 * self._outlook.spacing, :2]
            self._post(index, sweep, trip.follow(covering_tour(trip, sites, demand, sampled)))

    def revise(self, sweep: int, redraft: bool = True) -> None:
        """Improve the tours of the robots whose turn it is, and complete any that is short."""
        for index, trip in self._trips.items():
            tour, turn = self.tour(index), (index + sweep + 2 * self._number) % 4
            whole = len(tour) == trip.steps
            if whole and turn % 2:
                continue
            search, candidates = self._search(index, trip, tour)
            random = np.random.default_rng([self._mission.seed, self._number, sweep, index])
            draft = None
            if 0 < len(tour) == trip.steps - 1:
                tour = search.extend(tour, candidates)
            elif not whole:
                tour = search.redraft(tour, candidates, 1.0)
            if redraft and turn == 0:
                kept = tour[random.random(len(tour)) < random.choice(_KEPT_SHARES)]
                draft = search.redraft(kept, candidates, random.uniform(0.3, 1.0))
            self._post(index, sweep, search.improve(tour, draft))

    def settle(self, sweep: int) -> dict[int, Floats]:
        """The final tours, each within its limits from where its robot really stands."""
        tours = {i: trip.follow(trip.padded(self.tour(i))) for i, trip in self._trips.items()}
        for index, tour in tours.items():
            self._post(index, sweep, tour)
        return tours

    @cached_property
    def _sampled(self) -> Floats:
        return self._board.samples()[0]

    @cached_property
    def _weights(self) -> Floats:
        return self._outlook.weights(*self._board.samples())

    @cached_property
    def _navigable(self) -> Bools:
        return self._step.workspace.navigable.contains(self._outlook.sites)

    @cached_property
    def _shares(self) -> list[Bools]:
        roadmap = next(iter(self._trips.values())).roadmap
        demand = np.sqrt(self._weights) * self._navigable
        shares = share_out(roadmap, self._outlook.sites, demand, self._step.positions)
        return [share & self._navigable for share in shares]

    def _post(self, index: int, sweep: int, tour: Floats) -> None:
        self._board.post(int(self._step.robots[index]), self._number, sweep, tour)

    def _search(self, index: int, trip: Trip, tour: Floats) -> tuple[Search, Floats]:
        """The problem of one robot, and the sites (c, 2) that it could sample at."""
        outlook, track = self._outlook, np.vstack([trip.start, tour])
        others = [self.tour(other) for other in range(len(self._step.robots)) if other != index]
        planned = [as_points(places, self._times[: len(places)]) for places in others]
        fixed = np.vstack([self._sampled, *planned])
        near = _nearest(outlook.sites, track, _MOST_SITES)
        sites, weights = outlook.sites[near], self._weights[near]
        moments = self._times[0] + _MOMENTS * np.ptp(self._times)
        variance = AverageVariance(
            outlook.model,
            fixed[_nearest(fixed[:, :2], track, _MOST_SAMPLES)],
            sites,
            weights / weights.sum(),
            None if outlook.model.time is None else moments,
        )
        samples = (
            self._step.workspace.area.size / outlook.spacing**2 * len(near) / len(outlook.sites)
        )
        search = Search(trip, variance, self._times[: trip.steps], outlook.spacing, samples)
        return search, np.vstack([sites[self._navigable[near]], trip.start])


def _nearest(places: Floats, track: Floats, count: int) -> Ints:
    """The indices of the `count` `places` nearest to `track`."""
    if len(places) <= count:
        return np.arange(len(places))
    return np.argsort(cdist(places, track).min(axis=1), kind="stable")[:count]

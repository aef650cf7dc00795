"""One node's work on the tours of the robots that it commands, during one step."""

from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from fieldsampling_ros.agents.mission import Mission
from fieldsampling_ros.arrays import XY, Bools, Floats, Ints
from fieldsampling_ros.estimation.gp.design import AverageVariance
from fieldsampling_ros.estimation.gp.model import as_points
from fieldsampling_ros.strategies.horizon.constraints import TourConstraints
from fieldsampling_ros.strategies.horizon.initial_tours import balanced_partition, covering_tour
from fieldsampling_ros.strategies.horizon.optimiser import TourOptimiser
from fieldsampling_ros.strategies.horizon.plan_cache import PlanCache
from fieldsampling_ros.strategies.horizon.planning_horizon import PlanningHorizon

#: An optimisation sees only this many of the nearest sites and samples, which bounds its cost.
_MOST_SITES, _MOST_SAMPLES = 600, 300
#: The times at which a changing field's variance is averaged, as shares of the tour.
_TIME_SHARES = np.array([0.0, 0.2, 0.55, 1.0])
#: The shares of a tour's places that may be kept when it is rebuilt.
_KEPT_SHARES = (0.0, 0.5, 0.7)


class Planner:
    """Block coordinate descent on the team's tours, which it reads from and puts in `cache`.

    `constraints` holds those of the robots that this node commands, by index in `robots`. They
    stand at `positions` after step `number`, and their next samples are due at `time`.
    Robots take turns, so that two seldom set out to fill the same gap: in each sweep every other
    one has its tour refined, and every fourth also tries a rebuilt one (large neighbourhood
    search).
    """

    def __init__(
        self,
        mission: Mission,
        number: int,
        robots: Ints,
        positions: Floats,
        time: float,
        horizon: PlanningHorizon,
        cache: PlanCache,
        constraints: dict[int, TourConstraints],
    ) -> None:
        self._mission, self._number = mission, number
        self._robots, self._positions = robots, positions
        self._horizon, self._cache, self._constraints = horizon, cache, constraints
        self._times = time + mission.step_period * np.arange(horizon.steps)

    def tour(self, index: int) -> Floats:
        """The tour (k, 2) that the robot at `index` has now. It may be short, or empty."""
        steps = self._constraints.get(index, self._horizon).steps
        return self._cache.tour(int(self._robots[index]), self._number)[:steps]

    def initialise(self, sweep: int) -> None:
        """Give each robot an initial tour of its own part of the area."""
        for index, constraints in self._constraints.items():
            part = self._parts[index]
            sites, demand = self._horizon.sites[part], self._demand[part]
            nearest = cdist(self._sampled[:, XY], sites).min(axis=1, initial=np.inf)
            sampled = self._sampled[nearest < 2 * self._horizon.spacing, XY]
            tour = covering_tour(constraints, sites, demand, sampled)
            self._put(index, sweep, constraints.make_feasible(tour))

    def improve(self, sweep: int, rebuild: bool = True) -> None:
        """Improve the tours of the robots whose turn it is, and complete any that is short."""
        round_number = self._number // self._horizon.period
        for index, constraints in self._constraints.items():
            tour, turn = self.tour(index), (index + sweep + 2 * round_number) % 4
            complete = len(tour) == constraints.steps
            if complete and (turn % 2 or not self._horizon.due):
                continue
            optimiser, candidates = self._optimiser(index, constraints, tour)
            random = np.random.default_rng([self._mission.seed, self._number, sweep, index])
            alternative = None
            if 0 < len(tour) == constraints.steps - 1:
                tour = optimiser.extend(tour, candidates)
            elif not complete:
                tour = optimiser.rebuild(tour, candidates, 1.0)
            if rebuild and turn == 0:
                kept = tour[random.random(len(tour)) < random.choice(_KEPT_SHARES)]
                alternative = optimiser.rebuild(kept, candidates, random.uniform(0.3, 1.0))
            self._put(index, sweep, optimiser.improve(tour, alternative))

    def finalise(self, sweep: int) -> dict[int, Floats]:
        """The final tours, each made feasible from where its robot really stands."""
        tours = {
            i: constraints.make_feasible(constraints.padded(self.tour(i)))
            for i, constraints in self._constraints.items()
        }
        for index, tour in tours.items():
            self._put(index, sweep, tour)
        return tours

    @cached_property
    def _sampled(self) -> Floats:
        return np.vstack([self._horizon.prior, self._cache.samples()[0]])

    @cached_property
    def _weights(self) -> Floats:
        return self._horizon.weights(*self._cache.samples())

    @cached_property
    def _demand(self) -> Floats:
        return np.sqrt(self._weights) * self._horizon.uncovered

    @cached_property
    def _navigable(self) -> Bools:
        return self._mission.workspace.navigable.contains(self._horizon.sites)

    @cached_property
    def _parts(self) -> list[Bools]:
        roadmap = next(iter(self._constraints.values())).roadmap
        demand = self._demand * self._navigable
        parts = balanced_partition(roadmap, self._horizon.sites, demand, self._positions)
        return [part & self._navigable for part in parts]

    def _put(self, index: int, sweep: int, tour: Floats) -> None:
        self._cache.put(int(self._robots[index]), self._number, sweep, tour)

    def _optimiser(
        self, index: int, constraints: TourConstraints, tour: Floats
    ) -> tuple[TourOptimiser, Floats]:
        """The optimiser of one robot's tour, and the candidate places (c, 2) for its samples."""
        horizon, track = self._horizon, np.vstack([constraints.start, tour])
        others = [self.tour(other) for other in range(len(self._robots)) if other != index]
        planned = [as_points(places, self._times[: len(places)]) for places in others]
        fixed = np.vstack([self._sampled, *planned])
        near = _nearest(horizon.sites, track, _MOST_SITES)
        sites, weights = horizon.sites[near], self._weights[near]
        times = self._times[0] + _TIME_SHARES * np.ptp(self._times)
        variance = AverageVariance(
            horizon.model,
            fixed[_nearest(fixed[:, XY], track, _MOST_SAMPLES)],
            sites,
            weights / weights.sum(),
            None if horizon.model.time is None else times,
        )
        samples = (
            self._mission.workspace.area.size / horizon.spacing**2 * len(near) / len(horizon.sites)
        )
        optimiser = TourOptimiser(
            constraints, variance, self._times[: constraints.steps], horizon.spacing, samples
        )
        return optimiser, np.vstack([sites[self._navigable[near]], constraints.start])


def _nearest(places: Floats, track: Floats, count: int) -> Ints:
    """The indices of the `count` `places` nearest to `track`."""
    if len(places) <= count:
        return np.arange(len(places))
    return np.argsort(cdist(places, track).min(axis=1), kind="stable")[:count]

"""Large neighbourhood search on one robot's tour: drop some stops, insert better ones, refine."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from fieldsampling_ros.arrays import Floats, Ints
from fieldsampling_ros.geometry.polyline import arc_lengths, pieces_in_all, subdivided, turning
from fieldsampling_ros.geometry.tours import short_tour, two_opt
from fieldsampling_ros.strategies.horizon.constraints import TourConstraints
from fieldsampling_ros.strategies.horizon.under_way.error import POWER, PathCost, TrackError
from fieldsampling_ros.strategies.horizon.under_way.refinement import refine, turning_gradient

#: Rounds of descent for a tour that was refined before, and for a new one.
_WARM_ROUNDS, _COLD_ROUNDS = 5, 8
#: A *stop* stands for about one spacing of track: its weight in marks, and its core radius.
_STOP_MARKS, _STOP_CORE = 8.0, 0.4
_CANDIDATES, _SITES_OF_A_CANDIDATE, _MOST_DROPPED = 200, 20, 20
#: The probability of dropping scattered stops, not a run, and the fewest steps a leg counts as.
_SCATTERED, _LEAST_STEP = 0.3, 0.7


@dataclass
class TourSearch:
    """Lowers `error` over the tours within `constraints`.

    A right-angle turn costs as much as `turn_cost` metres of track would gain. The robot arrives at
    its start from `came_from`.
    """

    error: TrackError
    constraints: TourConstraints
    turn_cost: float
    came_from: Floats
    random: np.random.Generator

    def __post_init__(self) -> None:
        self._spacing, self._leg = self.error.spacing, self.constraints.mean_leg
        self._turn_price = 0.0

    def improve(self, tour: Floats, trials: int) -> Floats:
        """The best of `tour` (k, 2), its refinement and `trials` rebuilt ones. Always feasible."""
        if len(tour) != self.constraints.steps:
            share = min(self.constraints.steps / max(len(tour), 1), 1.0)
            tour = self._rebuilt(self._without(self._stops(tour), 1 - share))
        tour = self.constraints.make_feasible(tour)
        self._turn_price = self._price_of_a_turn(tour)
        value = self.value(tour)
        for trial in range(trials + 1):
            if trial:
                stops = self._stops(tour)
                share = self.random.uniform(0.3, 1.1) * min(_MOST_DROPPED / len(stops), 1.0)
                other = self._rebuilt(self._without(stops, share))
            else:
                other = self._refined(tour, _WARM_ROUNDS)
            if (other_value := self.value(other)) < value:
                tour, value = other, other_value
        return tour

    def through(self, stops: Floats) -> Floats:
        """A feasible tour through `stops` (k, 2) in a good order, as far as they can be reached."""
        start, roadmap = self.constraints.start, self.constraints.roadmap
        stops = stops[roadmap.area.contains(stops)]
        reachable = roadmap.distances(start[None], stops)[0] < roadmap.unreachable
        places = np.vstack([start, stops[reachable]])
        distances = roadmap.distances(places, places)
        return self._rebuilt(places[short_tour(distances + distances.T)])

    def value(self, tour: Floats) -> float:
        """The error that is left once `tour` is flown, plus the price of its turns."""
        path = np.vstack([self.constraints.start, tour])
        return self._objective(path)(path)[0]

    def _refined(self, tour: Floats, rounds: int) -> Floats:
        objective = self._objective(np.vstack([self.constraints.start, tour]))
        return refine(objective, self.constraints, tour, self._spacing, rounds)

    def _objective(self, near: Floats) -> PathCost:
        error = self.error.about(near, self._leg)

        def with_turns(path: Floats) -> tuple[float, Floats, Floats]:
            (value, gradient, curvature), price = error(path), self._turn_price
            whole = np.vstack([self.came_from, path])
            gradient += price * turning_gradient(whole)[1:]
            # Smoothing damps the kinks that would make the curvature of short legs greater.
            curvature += 8 * price / (self._leg * max(self._leg, self._spacing))
            return value + price * turning(whole), gradient, curvature

        return with_turns if self._turn_price else error

    def _price_of_a_turn(self, tour: Floats) -> float:
        """The error that a turn costs, given that the error goes as track length ** -POWER."""
        if not self.turn_cost:
            return 0.0
        path, sites = np.vstack([self.constraints.start, tour]), self.error.sites
        per_area = self.error.about(path, self._leg)(path)[0] / (len(sites.places) * sites.area)
        return POWER * per_area * self._spacing * self.turn_cost

    def _stops(self, tour: Floats) -> Floats:
        """Places of `tour` about a spacing apart, without the end that is required of it."""
        stride = max(min(round(0.8 * self._spacing / self._leg), len(tour) // 6), 1)
        stops = tour[::-stride][::-1]
        return stops if self.constraints.end is None or len(stops) < 2 else stops[:-1]

    def _without(self, stops: Floats, share: float) -> Floats:
        """`stops` less a `share` of them: scattered ones, or a run."""
        count = min(round(share * len(stops)), len(stops))
        if self.random.random() < _SCATTERED:
            return np.delete(stops, self.random.choice(len(stops), count, replace=False), axis=0)
        first = self.random.integers(len(stops) - count + 1)
        return np.delete(stops, slice(first, first + count), axis=0)

    def _rebuilt(self, kept: Floats) -> Floats:
        """A tour through `kept`, filled by greedy insertion and then refined."""
        constraints, roadmap = self.constraints, self.constraints.roadmap
        end = [] if constraints.end is None else [constraints.end]
        stops = np.vstack([constraints.start, kept, *end])
        precision = self.error.precision + self._influence(stops)
        cost_exponent = self.random.uniform(0.3, 1.0)
        stops, untangled = self._untangled(stops), True
        while True:
            legs = self._steps(roadmap.distances(stops, stops).diagonal(1))
            missing = constraints.steps - legs.sum()
            if missing <= 0 and not untangled:
                stops, untangled = self._untangled(stops), True
                continue
            edges, places = self._insertions(stops, legs, precision, missing, cost_exponent)
            if not len(edges):
                return self._refined(self._through(stops), _COLD_ROUNDS)
            stops, untangled = np.insert(stops, edges + 1, places, axis=0), False
            if len(edges) > 3:
                stops, untangled = self._untangled(stops), True
            precision += self._influence(places)

    def _insertions(
        self, stops: Floats, legs: Floats, precision: Floats, missing: float, cost_exponent: float
    ) -> tuple[Ints, Floats]:
        """The edges (k,) and places (k, 2) that gain most for their cost, well apart."""
        places, sites, influence = self._candidates
        if missing <= 0 or not len(places):
            return np.zeros(0, dtype=np.int64), places[:0]
        weights, before = self.error.sites.weights[sites], precision[sites]
        power = -POWER / 3
        gains = (weights * (before**power - (before + influence) ** power)).sum(axis=1)
        best = np.argsort(-gains, kind="stable")[:_CANDIDATES]
        places, gains = places[best], gains[best]
        distances = self.constraints.roadmap.distances(stops, places)
        gains *= distances[0] < self.constraints.roadmap.unreachable
        gains *= distances.min(axis=0) > 0.2 * min(self._spacing, self._leg)
        added = self._steps(distances)
        added[:-1] += added[1:] - legs[:, None]
        added = added if self.constraints.end is None else added[:-1]
        edges, costs = added.argmin(axis=0), added.min(axis=0).clip(0.0)
        merits = gains / (costs + 0.5 * max(self._spacing / self._leg, 1.0)) ** cost_exponent
        merits[costs > missing + 0.2 * self.constraints.steps] = 0.0
        chosen: list[int] = []
        batch = missing / 4 * min(len(stops) / 8, 1.0)
        while merits.max() > 0 and (not chosen or costs[chosen].sum() < batch):
            chosen.append(int(merits.argmax()))
            near = np.hypot(*(places - places[chosen[-1]]).T) < 1.5 * self._spacing
            merits[near | (edges == edges[chosen[-1]])] = 0.0
        return edges[chosen], places[chosen]

    @cached_property
    def _candidates(self) -> tuple[Floats, Ints, Floats]:
        """Places (c, 2) for a stop, the sites (c, k) near each, and its influence on those."""
        sites = self.error.sites.places
        places = self.random.permutation(sites)[: max(len(sites) // 3, _CANDIDATES)]
        places = places[self.constraints.roadmap.area.contains(places)]
        ranks = range(1, min(_SITES_OF_A_CANDIDATE, len(sites)) + 1)
        near = cKDTree(sites).query(places, ranks)[1]
        return places, near, _STOP_MARKS * self.error.influence(places[:, None], near, _STOP_CORE)

    def _influence(self, stops: Floats) -> Floats:
        """What `stops` (k, 2) add to the precision (M,) at each site."""
        every = np.arange(len(self.error.precision))
        terms = self.error.influence(stops[:, None], every, _STOP_CORE)
        return np.asarray(_STOP_MARKS * terms.sum(axis=0))

    def _steps(self, distances: Floats) -> Floats:
        """About how many steps it takes between stops. Even a short way takes one."""
        return np.maximum(distances / self._leg, _LEAST_STEP)

    def _untangled(self, stops: Floats) -> Floats:
        distances = self.constraints.roadmap.distances(stops, stops)
        order = two_opt(distances + distances.T, range(len(stops)), self.constraints.end is None)
        return stops[order]

    def _through(self, stops: Floats) -> Floats:
        """One place for each step, on the route through `stops` as far as the steps can reach."""
        constraints = self.constraints
        route = constraints.route_through(stops[0], stops[1:], math.inf, constraints.steps)
        corners = np.vstack([stops[0], route if len(route) else stops[0]])
        beyond = np.searchsorted(arc_lengths(corners), 1.25 * constraints.steps * self._leg)
        corners = corners[: max(int(beyond), 2)]
        if constraints.end is not None and math.dist(corners[-1], constraints.end) > 0:
            return constraints.make_feasible(constraints.padded(corners[1:]))
        return subdivided(corners, pieces_in_all(corners, constraints.steps))[1:]

"""The tours of robots that read as they go, given what is known of the tracks so far."""

import math
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from fieldsampling_ros.agents.mission import Mission
from fieldsampling_ros.arrays import Bools, Floats
from fieldsampling_ros.estimation.fitting.roughness import TrackRoughness
from fieldsampling_ros.geometry.polyline import marks
from fieldsampling_ros.planning.objective import Objective
from fieldsampling_ros.strategies.horizon.constraints import TourConstraints
from fieldsampling_ros.strategies.horizon.initial_tours import balanced_partition, lloyd
from fieldsampling_ros.strategies.horizon.planning_horizon import LEAST_WEIGHT
from fieldsampling_ros.strategies.horizon.under_way.error import MARKS, POWER, Sites, TrackError
from fieldsampling_ros.strategies.horizon.under_way.search import TourSearch
from fieldsampling_ros.strategies.horizon.under_way.stretches import middles

#: The sites per square track spacing, and the fewest sites on which a tour is scored.
_SITE_DENSITY, _FEWEST_SITES = 8, 700
_FEWEST_STRETCHES = 12
#: The correlation length of roughness over the area's width, if tracks are a tenth of that apart.
_ROUGHNESS_LENGTH = 0.5
#: The `adaptivity` at which the weights are the expected roughness itself.
_PLAIN_ADAPTIVITY = 1.5
#: This share of the mean roughness is added everywhere, for features that no track has crossed.
_UNSEEN_ROUGHNESS = 0.3
#: First tours are tried with these numbers of stops per track spacing of their length.
_FIRST_STOPS = (0.9, 1.0, 1.15)


class TrackPlanner:
    """Plans for tracks `spacing` apart at `step` of `mission`, given the `stretches` read."""

    def __init__(
        self,
        mission: Mission,
        objective: Objective,
        step: int,
        sweep: int,
        spacing: float,
        stretches: Floats,
    ) -> None:
        self._mission, self._step, self._spacing = mission, step, spacing
        self._objective, self._stretches = objective, stretches
        self._turn_cost = mission.turn_cost
        self._random = np.random.default_rng([mission.seed, step, sweep])
        self._parts: list[Bools] = []

    def first_tour(self, constraints: TourConstraints, index: int, positions: Floats) -> Floats:
        """A tour of the share of the area that falls to row `index` of the team's `positions`."""
        if not self._parts:
            self._parts = balanced_partition(
                constraints.roadmap, self._grid, self._demand, positions
            )
        part = self._parts[index]
        sites = self._sites(self._grid[part] if part.any() else self._grid)
        error = TrackError(sites, self._spacing, middles(self._stretches))
        search = TourSearch(error, constraints, self._turn_cost, constraints.start, self._random)
        squares = constraints.steps * constraints.mean_leg / self._spacing
        mass, tours = np.square(self._demand[part] if part.any() else self._demand), []
        for share in _FIRST_STOPS:
            count = max(round(share * min(squares, 1.5 * constraints.steps)), 1)
            stops = lloyd(sites.places, mass, count, np.zeros((0, 2)), 8)
            # The nearest sites, as a centroid may lie on land.
            tours.append(search.through(sites.places[cKDTree(sites.places).query(stops)[1]]))
        return min(tours, key=search.value)

    def improve(
        self,
        constraints: TourConstraints,
        tour: Floats,
        others: list[Floats],
        came_from: Floats,
        trials: int,
    ) -> Floats:
        """A better tour than `tour` (k, 2), given the paths that `others` have still to read."""
        path, grid = np.vstack([constraints.start, tour]), self._grid
        squares = constraints.steps * constraints.mean_leg / self._spacing
        count = max(round(2.5 * _SITE_DENSITY * squares), _FEWEST_SITES)
        if count < len(grid):
            gaps = cKDTree(marks(path, self._spacing / 2)).query(grid)[0]
            grid = grid[np.argsort(gaps, kind="stable")[:count]]
        planned = [marks(other, self._spacing / MARKS) for other in others]
        fixed = np.vstack([middles(self._stretches), *planned])
        error = TrackError(self._sites(grid), self._spacing, fixed)
        search = TourSearch(error, constraints, self._turn_cost, came_from, self._random)
        return search.improve(tour, trials)

    @cached_property
    def _grid(self) -> Floats:
        """The sites (M, 2). The grid changes at every step, or tours would run along its rows."""
        area = self._mission.workspace.area
        count = max(_SITE_DENSITY * area.size / self._spacing**2, _FEWEST_SITES)
        return area.grid(int(count * (0.85 + 0.3 * (0.618 * self._step % 1))))

    @cached_property
    def _roughness(self) -> TrackRoughness | None:
        known = self._stretches[self._stretches[:, 4] >= 0]
        if len(known) < _FEWEST_STRETCHES or not self._mission.options.adaptivity:
            return None
        width = math.sqrt(self._mission.workspace.area.size)
        length = _ROUGHNESS_LENGTH * math.sqrt(10 * self._spacing * width)
        return TrackRoughness(known[:, :4].reshape(-1, 2, 2), known[:, 4], self._spacing, length)

    @cached_property
    def _mean_level(self) -> float:
        assert self._roughness is not None
        return float(self._roughness(self._grid[:: len(self._grid) // 200 + 1])[0].mean())

    def _sites(self, places: Floats) -> Sites:
        weights, anisotropy = self._objective.weights(places), np.zeros_like(places)
        if self._roughness is not None:
            power = self._mission.options.adaptivity / _PLAIN_ADAPTIVITY
            level, anisotropy = self._roughness(places)
            level = level + _UNSEEN_ROUGHNESS * self._mean_level
            weights, anisotropy = weights * level**power, anisotropy * min(power, 1.0)
        weights = np.maximum(weights / (weights.max() or 1.0), LEAST_WEIGHT)
        return Sites(
            places, weights, anisotropy, self._mission.workspace.area.size / len(self._grid)
        )

    @cached_property
    def _demand(self) -> Floats:
        """How much track (M,) each site needs. A site beside an existing track needs none."""
        demand = self._sites(self._grid).weights ** (1 / (1 + POWER))
        if len(self._stretches):
            gaps = cKDTree(middles(self._stretches)).query(self._grid)[0]
            demand *= np.clip(2 * gaps / self._spacing - 0.5, 1e-3, 1.0)
        return demand

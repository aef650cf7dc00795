"""Initial tours for the optimiser, inside the free area. Their legs may be a little too long."""

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from fieldsampling_ros.arrays import Bools, Floats, Ints
from fieldsampling_ros.estimation.gp.design import CandidateSet
from fieldsampling_ros.geometry.roadmap import Roadmap
from fieldsampling_ros.geometry.tours import short_tour
from fieldsampling_ros.strategies.horizon.constraints import TourConstraints

#: An initial leg may be this many times the mean leg: the optimiser shortens it at little cost.
_STRETCH = 1.15


def balanced_partition(
    roadmap: Roadmap, sites: Floats, demand: Floats, positions: Floats
) -> list[Bools]:
    """For each robot at `positions` (n, 2), a compact part of `sites` (M, 2) with equal `demand`.

    This is balanced k-means on geodesic distances, with the assignment by Sinkhorn's scaling. No
    robot gets a site that it has no route to.
    """
    from_robots = roadmap.distances(positions, sites)
    reachable = from_robots < roadmap.unreachable
    demand = demand * reachable.any(axis=0)
    if not demand.any():
        return list(reachable)
    part_size = roadmap.area.size / len(positions)
    # Robots that start close together must not all get the same centre.
    centres = lloyd(sites, demand, len(positions), np.zeros((0, 2)), 3)
    centres = centres[linear_sum_assignment(roadmap.distances(positions, centres) ** 2)[1]]
    for _ in range(6):
        cost = (roadmap.distances(centres, sites) ** 2 + 0.4 * from_robots**2) / part_size
        affinity = np.exp(-np.minimum(15 * (cost - cost.min(axis=0)), 200.0)) * reachable
        scaling = np.ones(len(positions))
        for _ in range(25):
            assignment = scaling[:, None] * affinity
            assignment /= assignment.sum(axis=0) + 1e-300
            load = assignment @ demand * len(positions) / demand.sum()
            scaling /= np.clip(load, 0.02, 50.0)
        means = (assignment * demand) @ sites / (assignment @ demand + 1e-300)[:, None]
        foreign = roadmap.unreachable * (assignment < 0.2)
        centres = sites[(cdist(means, sites) + foreign).argmin(axis=1)]
    owners = assignment.argmax(axis=0)
    return [(owners == robot) & reachable[robot] for robot in range(len(positions))]


def covering_tour(
    constraints: TourConstraints, sites: Floats, demand: Floats, sampled: Floats
) -> Floats:
    """A tour through the centroids of a Voronoi tessellation of `sites` (M, 2).

    The density of its places is proportional to `demand`, with the places already `sampled` as
    fixed generators. It has as many centroids as the tour's length allows.
    """
    count = min(constraints.steps, int(np.count_nonzero(demand)))
    max_length = constraints.steps * constraints.mean_leg
    if count == 0:
        return _resized(constraints, _tsp_tour(constraints, np.zeros((0, 2))))
    while True:
        # The density of Lloyd's centroids goes as the square root of the mass, so square it.
        centroids = lloyd(sites, demand**2, count, sampled, 8)
        outside = ~constraints.roadmap.area.contains(centroids)
        centroids[outside] = sites[cdist(centroids[outside], sites).argmin(axis=1)]
        tour = _tsp_tour(constraints, centroids)
        excess = constraints.lengths(tour).sum() / (_STRETCH * max_length)
        if excess <= 1 or count <= 3:
            return _resized(constraints, tour)
        count = max(int(count / min(excess, 1.3) ** 2), 3)


def greedy_insertion(
    constraints: TourConstraints,
    kept: Floats,
    candidates: Floats,
    shortlist: CandidateSet,
    cost_exponent: float,
) -> Floats:
    """A tour through `kept` (k, 2), filled from `candidates` (c, 2) by greedy insertion.

    Each insertion maximises (variance reduction) / (added steps) ** `cost_exponent`.
    """
    tour, longest = _tsp_tour(constraints, kept), _STRETCH * constraints.mean_leg
    options = np.arange(len(candidates))
    while len(tour) < constraints.steps:
        places = np.vstack([constraints.start, tour])
        apart = constraints.roadmap.distances(places, candidates)
        gains = shortlist.gains(options, np.unique(apart[1:].argmin(axis=1)))
        added = np.maximum(np.ceil(apart / longest), 1.0)
        added[:-1] += added[1:] - 1
        added = added if constraints.end is None else added[:-1]
        fits = added <= constraints.steps - len(tour)
        gain_per_cost = np.where(fits, gains / added**cost_exponent, 0.0)
        if gain_per_cost.max(initial=0.0) <= 0:
            break
        after, best = divmod(int(gain_per_cost.argmax()), len(candidates))
        stops = np.vstack([candidates[best], tour[after : after + 1]])
        detour = constraints.route_through(places[after], stops, longest)
        if len(detour) < len(stops):
            break
        tour = np.vstack([tour[:after], detour, tour[after + 1 :]])
    shorter = _tsp_tour(constraints, tour if constraints.end is None else tour[:-1])
    return _resized(constraints, shorter if len(shorter) <= len(tour) else tour)


def _tsp_tour(constraints: TourConstraints, stops: Floats) -> Floats:
    """A travelling salesman's tour through `stops` to the required end. It may be too long."""
    end = [] if constraints.end is None else [constraints.end]
    places = np.vstack([constraints.start, stops, *end])
    cost = constraints.roadmap.distances(places, places)
    cost += 3 * np.maximum(cost - constraints.mean_leg, 0.0)
    cost = np.minimum(cost, cost.T)
    if constraints.end is not None:
        # A penalty on both edges of the required end makes it come last.
        penalty = 2 * cost.max() + constraints.max_leg
        cost[-1, :-1] += penalty
        cost[:-1, -1] += penalty
    longest, most = _STRETCH * constraints.mean_leg, 3 * constraints.steps
    return constraints.route_through(constraints.start, places[short_tour(cost)], longest, most)


def _resized(constraints: TourConstraints, tour: Floats) -> Floats:
    """`tour` with one place for each step: the least needed are dropped, or else the last."""
    while len(tour) > constraints.steps:
        before = np.vstack([constraints.start, tour[:-2]])
        merged = np.hypot(*(tour[1:] - before).T)
        merged[~constraints.roadmap.area.covers_segment(before, tour[1:])] = np.inf
        if merged.min() > 2 * constraints.mean_leg:
            break
        tour = np.delete(tour, merged.argmin(), axis=0)
    return constraints.padded(tour[: constraints.steps])


def lloyd(sites: Floats, mass: Floats, count: int, fixed: Floats, rounds: int) -> Floats:
    """`count` centres by Lloyd's algorithm, among `fixed` ones that do not move."""
    middle = np.average(sites, axis=0, weights=mass)
    to_fixed = cdist(sites, fixed, "sqeuclidean").min(axis=1, initial=np.inf)
    gaps = np.minimum(to_fixed, 4 * np.square(sites - middle).sum(axis=1) + np.ptp(sites) ** 2)
    centres = np.empty((count, 2))
    for centre in centres:
        centre[:] = sites[(gaps * np.sqrt(mass)).argmax()]
        gaps = np.minimum(gaps, np.square(sites - centre).sum(axis=1))
    for _ in range(rounds):
        apart = cdist(sites, centres, "sqeuclidean")
        nearest: Ints = apart.argmin(axis=1)
        assigned_mass = mass * (apart.min(axis=1) < to_fixed)
        totals = np.bincount(nearest, assigned_mass, count)
        sums = np.transpose([np.bincount(nearest, assigned_mass * axis, count) for axis in sites.T])
        centres[totals > 0] = sums[totals > 0] / totals[totals > 0, None]
    return centres

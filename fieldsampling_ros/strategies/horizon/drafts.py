"""Rough tours for the gradient to refine. They stay afloat, but their legs may be a little long."""

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from ...arrays import Bools, Floats, Ints
from ...estimation.design import Shortlist
from ...geometry.tours import short_tour
from .roadmap import Roadmap
from .trip import Trip

#: Refining shortens a leg of this many strides at little cost.
_STRETCH = 1.15


def share_out(roadmap: Roadmap, sites: Floats, demand: Floats, positions: Floats) -> list[Bools]:
    """For each robot at `positions` (n, 2), a compact part of `sites` (M, 2) with equal `demand`.

    This is k-means with equal masses, by Sinkhorn's scaling. Nobody gets a site out of its reach.
    """
    from_robots = roadmap.distances(positions, sites)
    reachable = from_robots < roadmap.no_way
    demand = demand * reachable.any(axis=0)
    if not demand.any():
        return list(reachable)
    part_size = roadmap.area.size / len(positions)
    # Robots that start in a heap must not all get the same centre.
    centres = _spread(sites, demand, len(positions), np.zeros((0, 2)), 3)
    centres = centres[linear_sum_assignment(roadmap.distances(positions, centres) ** 2)[1]]
    for _ in range(6):
        cost = (roadmap.distances(centres, sites) ** 2 + 0.4 * from_robots**2) / part_size
        affinity = np.exp(-np.minimum(15 * (cost - cost.min(axis=0)), 200.0)) * reachable
        favour = np.ones(len(positions))
        for _ in range(25):
            claims = favour[:, None] * affinity
            claims /= claims.sum(axis=0) + 1e-300
            load = claims @ demand * len(positions) / demand.sum()
            favour /= np.clip(load, 0.02, 50.0)
        middles = (claims * demand) @ sites / (claims @ demand + 1e-300)[:, None]
        centres = sites[(cdist(middles, sites) + roadmap.no_way * (claims < 0.2)).argmin(axis=1)]
    owners = claims.argmax(axis=0)
    return [(owners == robot) & reachable[robot] for robot in range(len(positions))]


def covering_tour(trip: Trip, sites: Floats, demand: Floats, sampled: Floats) -> Floats:
    """A tour that spreads its places over `sites` (M, 2) by `demand`, between those `sampled`."""
    count, allowance = min(trip.steps, int(np.count_nonzero(demand))), trip.steps * trip.stride
    if count == 0:
        return _fitted(trip, _laid(trip, np.zeros((0, 2))))
    while True:
        # A site stands for the square of its demand, since Lloyd's density goes by the root.
        stations = _spread(sites, demand**2, count, sampled, 8)
        ashore = ~trip.roadmap.area.contains(stations)
        stations[ashore] = sites[cdist(stations[ashore], sites).argmin(axis=1)]
        tour = _laid(trip, stations)
        excess = trip.lengths(tour).sum() / (_STRETCH * allowance)
        if excess <= 1 or count <= 3:
            return _fitted(trip, tour)
        count = max(int(count / min(excess, 1.3) ** 2), 3)


def completed_tour(
    trip: Trip, kept: Floats, candidates: Floats, shortlist: Shortlist, thrift: float
) -> Floats:
    """A tour through `kept` (k, 2) and those `candidates` (c, 2) that gain the most for their cost.

    The cost is the number of steps that a candidate adds, to the power `thrift`.
    """
    tour, longest = _laid(trip, kept), _STRETCH * trip.stride
    options = np.arange(len(candidates))
    while len(tour) < trip.steps:
        places = np.vstack([trip.start, tour])
        apart = trip.roadmap.distances(places, candidates)
        gains = shortlist.gains(options, np.unique(apart[1:].argmin(axis=1)))
        added = np.maximum(np.ceil(apart / longest), 1.0)
        added[:-1] += added[1:] - 1
        added = added if trip.end is None else added[:-1]
        worth = np.where(added <= trip.steps - len(tour), gains / added**thrift, 0.0)
        if worth.max(initial=0.0) <= 0:
            break
        after, best = (int(index) for index in np.unravel_index(worth.argmax(), worth.shape))
        stops = np.vstack([candidates[best], tour[after : after + 1]])
        detour = trip.lay(places[after], stops, longest)
        if len(detour) < len(stops):
            break
        tour = np.vstack([tour[:after], detour, tour[after + 1 :]])
    shorter = _laid(trip, tour if trip.end is None else tour[:-1])
    return _fitted(trip, shorter if len(shorter) <= len(tour) else tour)


def _laid(trip: Trip, stops: Floats) -> Floats:
    """A short tour through `stops` to the trip's end, which may take too many steps."""
    places = np.vstack([trip.start, stops] + ([] if trip.end is None else [trip.end]))
    cost = trip.roadmap.distances(places, places)
    cost += 3 * np.maximum(cost - trip.stride, 0.0)
    cost = np.minimum(cost, cost.T)
    if trip.end is not None:
        # With a toll on both ways to it, the end is best left till last.
        toll = 2 * cost.max() + trip.reach
        cost[-1, :-1] += toll
        cost[:-1, -1] += toll
    return trip.lay(trip.start, places[short_tour(cost)], _STRETCH * trip.stride, 3 * trip.steps)


def _fitted(trip: Trip, tour: Floats) -> Floats:
    """`tour` with one place for each step: the least needed are dropped, or else the last."""
    while len(tour) > trip.steps:
        before = np.vstack([trip.start, tour[:-2]])
        merged = np.hypot(*(tour[1:] - before).T)
        merged[~trip.roadmap.area.covers_segment(before, tour[1:])] = np.inf
        if merged.min() > 2 * trip.stride:
            break
        tour = np.delete(tour, merged.argmin(), axis=0)
    return trip.padded(tour[: trip.steps])


def _spread(sites: Floats, mass: Floats, count: int, fixed: Floats, rounds: int) -> Floats:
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
        pull = mass * (apart.min(axis=1) < to_fixed)
        totals = np.bincount(nearest, pull, count)
        sums = np.column_stack([np.bincount(nearest, pull * axis, count) for axis in sites.T])
        centres[totals > 0] = sums[totals > 0] / totals[totals > 0, None]
    return centres

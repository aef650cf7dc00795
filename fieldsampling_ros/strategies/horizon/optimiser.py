"""Local optimisation of one robot's tour, with the tours of the others held fixed."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, minimize

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.estimation.gp.design import AverageVariance
from fieldsampling_ros.estimation.gp.model import as_points
from fieldsampling_ros.strategies.horizon.constraints import TourConstraints
from fieldsampling_ros.strategies.horizon.initial_tours import greedy_insertion

#: Evaluations of the objective from a tour that was optimised before, and from a new one.
_WARM_EVALUATIONS, _COLD_EVALUATIONS = 8, 14
#: The penalty for a leg that is one unit too long, in multiples of the objective per sample.
_PENALTY_WEIGHT = 10.0
#: A quadratic penalty allows small violations, so it starts at this share of each limit.
_PENALTY_ONSET = 0.99
#: The nearest candidates that are tried for a tour's last place.
_LAST_PLACES = 24


@dataclass(frozen=True)
class TourOptimiser:
    """Minimises `variance` over tours within `constraints`, sampled at `times` (steps,)."""

    constraints: TourConstraints
    variance: AverageVariance
    times: Floats
    #: The distance between samples in metres, and the number of samples in the part of the area
    #: that the objective covers. They scale the variables and the objective.
    spacing: float
    samples: float

    def value(self, tour: Floats) -> float:
        """The objective once `tour` is sampled too."""
        gain = self.variance.reductions(as_points(tour, self.times)[None])[0]
        return self.variance.before - float(gain)

    def improve(self, tour: Floats, alternative: Floats | None = None) -> Floats:
        """The best of `tour`, its refinement and that of `alternative`. Always feasible."""
        tour = self.constraints.make_feasible(tour)
        tours = [tour, self._refine(tour, _WARM_EVALUATIONS)]
        if alternative is not None:
            tours.append(self._refine(alternative, _COLD_EVALUATIONS))
        return min(tours, key=self.value)

    def rebuild(self, kept: Floats, candidates: Floats, cost_exponent: float) -> Floats:
        """A new initial tour through the places `kept`; see `greedy_insertion`."""
        shortlist = self.variance.candidate_set(as_points(candidates, float(self.times.mean())))
        return greedy_insertion(self.constraints, kept, candidates, shortlist, cost_exponent)

    def extend(self, tour: Floats, candidates: Floats) -> Floats:
        """`tour`, which lacks its last step, with the best of the `candidates` (c, 2) for that."""
        last = tour[-1]
        near = candidates[np.argsort(np.hypot(*(candidates - last).T))[:_LAST_PLACES]]
        gaps = np.maximum(np.hypot(*(near - last).T), self.constraints.mean_leg)[:, None]
        last_places = np.vstack([last, last + (near - last) * self.constraints.mean_leg / gaps])
        last_places = last_places[self.constraints.roadmap.area.covers_segment(last, last_places)]
        earlier = as_points(tour, self.times[:-1])
        points = np.vstack([as_points(last_places, self.times[-1]), earlier])
        options, taken = np.split(np.arange(len(points)), [len(last_places)])
        gains = self.variance.candidate_set(points).gains(options, taken)
        return np.vstack([tour, last_places[gains.argmax()]])

    def _refine(self, initial: Floats, evaluations: int) -> Floats:
        """L-BFGS-B on the objective plus the length penalty, then repair of the constraints."""
        constraints = self.constraints
        unit = min(self.spacing, constraints.mean_leg)
        weight = self.samples / max(self.value(initial), 1e-12)

        def cost(scaled: Floats) -> tuple[float, Floats]:
            tour = constraints.start + unit * scaled.reshape(-1, 2)
            value, value_gradient = self.variance.value_and_gradient(as_points(tour, self.times))
            penalty, penalty_gradient = length_penalty(constraints, tour)
            penalty_weight = _PENALTY_WEIGHT / unit**2
            gradient = unit * (weight * value_gradient + penalty_weight * penalty_gradient)
            return weight * value + penalty_weight * penalty, gradient.ravel()

        corners = np.reshape(constraints.roadmap.area.bounds, (2, 1, 2))
        low, high = corners.repeat(constraints.steps, axis=1)
        if constraints.end is not None:
            low[-1] = high[-1] = constraints.end
        offsets = np.array([initial, low, high]) - constraints.start
        start, low, high = offsets.reshape(3, -1) / unit
        start, bounds = start.clip(low, high), Bounds(low, high)
        options = {"maxfun": evaluations, "maxiter": evaluations}
        found = minimize(cost, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        moved = constraints.start + unit * found.x.reshape(-1, 2)
        return constraints.make_feasible(_backtracked(constraints, initial, moved))


def length_penalty(constraints: TourConstraints, tour: Floats) -> tuple[float, Floats]:
    """The quadratic penalty on excess length in m^2, and its gradient (steps, 2).

        sum_i max(l_i - c max_leg, 0)^2 + max(sum_i l_i - c budget, 0)^2 / steps

    where l_i is the length of leg i, and c is `_PENALTY_ONSET`.
    """
    legs = constraints.legs(tour)
    lengths = np.hypot(*legs.T)
    leg_excess = np.maximum(lengths - _PENALTY_ONSET * constraints.max_leg, 0.0)
    root = math.sqrt(constraints.steps)
    total_excess = max(lengths.sum() - _PENALTY_ONSET * constraints.budget, 0.0) / root
    cost_by_length = 2 * (leg_excess + total_excess / root)
    divisors = np.maximum(lengths, 1e-12 * constraints.max_leg)
    cost_by_leg = (cost_by_length / divisors)[:, None] * legs
    gradient = -np.diff(cost_by_leg, axis=0, append=0.0)
    return float(leg_excess @ leg_excess + total_excess**2), gradient


def _backtracked(constraints: TourConstraints, initial: Floats, moved: Floats) -> Floats:
    """`moved`, with both ends of each leg that leaves the free area drawn back to `initial`."""
    shares = np.ones(constraints.steps)
    while True:
        tour = initial + shares[:, None] * (moved - initial)
        outside = ~constraints.legs_inside(tour)
        retracted = (outside | np.append(outside[1:], False)) & (shares > 0)
        if not retracted.any():
            return tour
        shares[retracted] -= 0.5

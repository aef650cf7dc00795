"""Projected gradient descent on the sum of the local bounds, with a line search agreed by all."""

from dataclasses import dataclass

import numpy as np

from fieldsampling_ros.agents.fusion import Step
from fieldsampling_ros.agents.fusion.solvers import Solver
from fieldsampling_ros.arrays import Bools, Floats
from fieldsampling_ros.strategies.min_variance.bound import LocalBound
from fieldsampling_ros.strategies.min_variance.forecast import LeastSquaresForecast
from fieldsampling_ros.strategies.min_variance.gradient_sums import GradientSums
from fieldsampling_ros.strategies.min_variance.initial_guess import PASSES

#: The line search tries all these multiples of the robots' step sizes in one round.
_TRIALS = np.array([2.0, 1.0, 0.4, 0.1, 0.02])
#: The share of the predicted decrease that Armijo's condition asks for (the papers' theta).
_ARMIJO = 1e-2
#: The length of a robot's first and longest gradient step, as shares of its longest move.
_FIRST_STEP, _LONGEST_STEP = 0.1, 0.25


@dataclass
class ProjectedGradientDescent:
    """One node's part in minimising (forecast scale) * (sum of the bounds).

    Every node moves its own copy of the waypoints of the robots in its bound. The copies stay
    equal, since they are worked out from the same sums.
    """

    step: Step
    bound: LocalBound
    sums: GradientSums
    solver: Solver
    #: Forecasts the scale (the field's variance). If None, the scale is taken to be constant.
    forecast: LeastSquaresForecast | None

    async def run(self, places: Floats, fixed: Bools, iterations: int, tolerance: float) -> Floats:
        """Improve the next positions (n, 2) of the bound's robots. `fixed` ones do not move."""
        bound, rows = self.bound, np.arange(len(places))
        commanded = self.step.commanded[bound.indices]
        trials, best = places[None], 0
        scales, averages, _, gain = await self._evaluate(trials, np.zeros((1, len(places))))
        last_places, last_gradient = places, np.zeros_like(places)

        for iteration in range(iterations):
            scale, average = scales[best], averages[best]
            _, terms = bound.variance.value_and_gradient(bound.at(places))
            terms = scale * bound.time_share * terms
            if self.forecast is not None:
                terms[commanded] += average * await self.forecast.gradient(best)
            gradient = await self.sums.totals(PASSES + iteration, rows, terms)

            sizes = self._step_sizes(gradient, places - last_places, gradient - last_gradient)
            sizes = _TRIALS[:, None] * sizes
            trials = places - sizes[..., None] * gradient
            for row, region in enumerate(bound.regions):
                trials[:, row] = places[row] if fixed[row] else region.project(trials[:, row])
            predicted_by_robot = np.square(trials - places).sum(axis=-1) / sizes
            scales, averages, predicted, _ = await self._evaluate(trials, predicted_by_robot)

            decrease = scale * average - scales * averages
            best = int(np.where(decrease >= _ARMIJO * predicted, decrease, -np.inf).argmax())
            if not decrease[best] > _ARMIJO * predicted[best]:
                break
            last_places, last_gradient, places = places, gradient, trials[best]
            if decrease[best] < tolerance * scale * gain[0]:
                break
        return places

    async def _evaluate(
        self, trials: Floats, predicted_by_robot: Floats
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """Each trial's scale, average variance, predicted decrease and gain, over the group."""
        bound = self.bound
        commanded = self.step.commanded[bound.indices]
        gains = bound.time_share * bound.variance.reductions(bound.at(trials))
        # Cap the gain used in the stopping test: a cell's first sample also gains the whole
        # variance of its unknown mean.
        capped_gains = np.minimum(gains, self.step.territory.share)
        predicted = predicted_by_robot[:, commanded].sum(axis=1)
        local = [bound.variance.before - gains, predicted, capped_gains]
        averages, predicted, gain = await self.solver.sum(self.step.group, local)
        scales = np.ones(len(trials))
        if self.forecast is not None:
            scales = await self.forecast.scales(bound.at(trials[:, commanded]))
        return scales, averages, predicted, gain

    def _step_sizes(self, gradient: Floats, move: Floats, gradient_change: Floats) -> Floats:
        """A step size for each robot: alpha = s's / s'y (Barzilai and Borwein, 1988).

        s is its last `move`, and y its `gradient_change`. The papers use one size for all robots,
        which the robot with the smallest gradient then dictates.
        """
        max_step = self.step.workspace.longest_move
        gradient_norm = np.maximum(np.linalg.norm(gradient, axis=1), 1e-100)
        curvature = (move * gradient_change).sum(axis=1)
        secant = np.square(move).sum(axis=1) / np.maximum(curvature, 1e-100)
        sizes = np.where(curvature > 0, secant, _FIRST_STEP * max_step / gradient_norm)
        return np.asarray(np.minimum(sizes, _LONGEST_STEP * max_step / gradient_norm))

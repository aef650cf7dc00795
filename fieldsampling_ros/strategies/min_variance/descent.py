"""Projected gradient descent on the sum of the local bounds, with a line search agreed by all."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Bools, Floats
from ..fusion import Step
from ..fusion.solvers import Solver
from .bound import LocalBound
from .exchange import RobotSums
from .forecast import LeastSquaresForecast
from .starts import PASSES

#: The line search tries all these multiples of the robots' step sizes in one round.
_TRIALS = np.array([2.0, 1.0, 0.4, 0.1, 0.02])
#: The share of the promised decrease that Armijo's test asks for (the papers' theta).
_ARMIJO = 1e-2
#: A robot's first and longest stride, as shares of its reach.
_FIRST_STRIDE, _LONGEST_STRIDE = 0.1, 0.25


@dataclass
class Descent:
    """One node's part in minimising (forecast scale) * (sum of the bounds).

    Every node moves its own copy of the places of the robots in its bound. The copies stay equal,
    since they are worked out from the same sums.
    """

    step: Step
    bound: LocalBound
    sums: RobotSums
    solver: Solver
    #: Without it the scale does not depend on the places, and drops out.
    forecast: LeastSquaresForecast | None

    async def run(self, places: Floats, fixed: Bools, iterations: int, tolerance: float) -> Floats:
        """Improve the `places` (n, 2) of the bound's robots, but for those that are `fixed`."""
        bound, rows = self.bound, np.arange(len(places))
        commanded = self.step.commanded[bound.indices]
        trials, best = places[None], 0
        scales, averages, _, gain = await self._evaluate(trials, np.zeros((1, len(places))))
        last_places, last_gradient = places, np.zeros_like(places)

        for iteration in range(iterations):
            scale, average = scales[best], averages[best]
            terms = (
                scale * bound.time_share * bound.variance.value_and_gradient(bound.at(places))[1]
            )
            if self.forecast is not None:
                terms[commanded] += average * await self.forecast.gradient(best)
            gradient = await self.sums.totals(PASSES + iteration, rows, terms)

            sizes = self._step_sizes(gradient, places - last_places, gradient - last_gradient)
            sizes = _TRIALS[:, None] * sizes
            trials = places - sizes[..., None] * gradient
            for row, region in enumerate(bound.regions):
                trials[:, row] = places[row] if fixed[row] else region.project(trials[:, row])
            promises = np.square(trials - places).sum(axis=-1) / sizes
            scales, averages, promised, _ = await self._evaluate(trials, promises)

            decrease = scale * average - scales * averages
            best = int(np.where(decrease >= _ARMIJO * promised, decrease, -np.inf).argmax())
            if not decrease[best] > _ARMIJO * promised[best]:
                break
            last_places, last_gradient, places = places, gradient, trials[best]
            if decrease[best] < tolerance * scale * gain[0]:
                break
        return places

    async def _evaluate(
        self, trials: Floats, promises: Floats
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """Each trial's scale, average variance, promised decrease and gain, over the group."""
        bound = self.bound
        commanded = self.step.commanded[bound.indices]
        gains = bound.time_share * bound.variance.reductions(bound.at(trials))
        # Pinning down a cell's unknown mean is no yardstick for what a gradient step should gain.
        yardstick = np.minimum(
            gains, self.step.territory.site_weight * len(self.step.territory.sites)
        )
        mine = [bound.variance.before - gains, promises[:, commanded].sum(axis=1), yardstick]
        averages, promised, gain = await self.solver.sum(self.step.group, mine)
        scales = np.ones(len(trials))
        if self.forecast is not None:
            scales = await self.forecast.scales(bound.at(trials[:, commanded]))
        return scales, averages, promised, gain

    def _step_sizes(self, gradient: Floats, moved: Floats, turned: Floats) -> Floats:
        """A step size (alpha) for each robot, from its own last move (Barzilai and Borwein, 1988).

        One size for all, as printed, is ruled by the robot with the smallest gradient.
        """
        reach = self.step.workspace.reach
        steepness = np.maximum(np.linalg.norm(gradient, axis=1), 1e-100)
        bend = (moved * turned).sum(axis=1)
        secant = np.square(moved).sum(axis=1) / np.maximum(bend, 1e-100)
        sizes = np.where(bend > 0, secant, _FIRST_STRIDE * reach / steepness)
        return np.asarray(np.minimum(sizes, _LONGEST_STRIDE * reach / steepness))

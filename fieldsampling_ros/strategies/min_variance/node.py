"""The fusion node of `min_variance`."""

from functools import cached_property
from typing import ClassVar

import numpy as np

from fieldsampling_ros.agents.fusion import FusionNode, Step
from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.planning.objective import objective_of
from fieldsampling_ros.planning.stopping import StoppingRule, ended
from fieldsampling_ros.strategies.min_variance.bound import LocalBound
from fieldsampling_ros.strategies.min_variance.descent import ProjectedGradientDescent
from fieldsampling_ros.strategies.min_variance.escape import distant_candidates, escapes
from fieldsampling_ros.strategies.min_variance.forecast import LeastSquaresForecast
from fieldsampling_ros.strategies.min_variance.gradient_sums import GradientSums
from fieldsampling_ros.strategies.min_variance.initial_guess import InitialGuess
from fieldsampling_ros.strategies.min_variance.messages import PartialGradient, TotalGradient

#: The steps assumed to be left in a mission with no end, for discounting a distant target.
_OPEN_HORIZON = 100


class MinVarianceNode(FusionNode):
    hears = (*FusionNode.hears, TotalGradient)
    says = (*FusionNode.says, PartialGradient)

    #: For a changing field: whether to average the variance over every step's time, or just a few.
    exact: ClassVar[bool] = False

    @cached_property
    def _stopping(self) -> StoppingRule:
        return StoppingRule(self, objective_of(self.mission))

    async def plan(self, step: Step) -> dict[int, Floats]:
        if await self._stopping.ends_survey(step):
            return ended(step)
        options = self.options
        bound = LocalBound(self.mission, step, self.step, self.exact)
        sums = GradientSums(self.radio, bound, step.robots[bound.indices])
        distant = distant_candidates(step, self.step) if options.escape else np.zeros((0, 2))
        guess = InitialGuess(bound, self.step, distant)
        await guess.pick_together(sums)
        places, fixed = guess.places[guess.picks], np.zeros(len(guess.picks), dtype=bool)

        if options.escape:
            left = self.mission.steps - self.step if self.mission.steps else _OPEN_HORIZON
            leaving = await escapes(step, guess, self.solver, options.escape, left)
            for row, place in leaving.items():
                places[row], fixed[row] = place, True

        descent = ProjectedGradientDescent(step, bound, sums, self.solver, self._forecast(step))
        places = await descent.run(places, fixed, options.iterations, options.tolerance)
        return _of_commanded(step, bound, places)

    def plan_alone(self, step: Step) -> dict[int, Floats]:
        bound = LocalBound(self.mission, step, self.step)
        guess = InitialGuess(bound, self.step, np.zeros((0, 2)))
        guess.pick_alone()
        return _of_commanded(step, bound, guess.places[guess.picks])

    def _forecast(self, step: Step) -> LeastSquaresForecast | None:
        if self.options.scale_forecast != "least_squares":
            return None
        own = step.samples.points[step.territory.owns(step.samples.points)]
        return LeastSquaresForecast(self.kriging_system(step), self.scale, own, len(step.robots))


def _of_commanded(step: Step, bound: LocalBound, places: Floats) -> dict[int, Floats]:
    pairs = zip(bound.indices.tolist(), places, strict=True)
    return {index: place for index, place in pairs if step.commanded[index]}

"""The fusion node of `min_variance`."""

from typing import ClassVar

import numpy as np

from ...arrays import Floats
from ..fusion import FusionNode, Step
from .bound import LocalBound
from .descent import Descent
from .escape import escapes, lookouts
from .exchange import RobotSums
from .forecast import LeastSquaresForecast
from .messages import PartialGradient, TotalGradient
from .starts import Starts

#: How far ahead a mission with no last step looks, when it weighs a long trip.
_OPEN_HORIZON = 100


class MinVarianceNode(FusionNode):
    hears = (*FusionNode.hears, TotalGradient)
    says = (*FusionNode.says, PartialGradient)

    #: Whether to average over every step's time, and not just a few.
    exact: ClassVar[bool] = False

    async def plan(self, step: Step) -> dict[int, Floats]:
        options = self.options
        bound = LocalBound(self.mission, step, self.step, self.exact)
        sums = RobotSums(self.radio, bound, step.robots[bound.indices])
        starts = Starts(
            bound, self.step, lookouts(step, self.step)[: None if options.escape else 0]
        )
        await starts.pick_together(sums)
        places, fixed = starts.places[starts.picks], np.zeros(len(starts.picks), dtype=bool)

        if options.escape:
            left = self.mission.steps - self.step if self.mission.steps else _OPEN_HORIZON
            leaving = await escapes(step, bound, starts, self.solver, options.escape, left)
            for row, place in leaving.items():
                places[row], fixed[row] = place, True

        descent = Descent(step, bound, sums, self.solver, self._forecast(step))
        places = await descent.run(places, fixed, options.iterations, options.tolerance)
        return _of_commanded(step, bound, places)

    def plan_alone(self, step: Step) -> dict[int, Floats]:
        bound = LocalBound(self.mission, step, self.step)
        starts = Starts(bound, self.step, np.zeros((0, 2)))
        starts.pick_alone()
        return _of_commanded(step, bound, starts.places[starts.picks])

    def _forecast(self, step: Step) -> LeastSquaresForecast | None:
        if self.options.scale_forecast != "least_squares":
            return None
        own = step.samples.points[step.territory.owns(step.samples.points)]
        return LeastSquaresForecast(self.kriging_system(step), self.scale, own, len(step.robots))


def _of_commanded(step: Step, bound: LocalBound, places: Floats) -> dict[int, Floats]:
    pairs = zip(bound.indices.tolist(), places, strict=True)
    return {index: place for index, place in pairs if step.commanded[index]}

"""One node's upper bound on the average variance of its cell."""

import math

import numpy as np

from ...arrays import Floats
from ...estimation.design import AverageVariance
from ...estimation.model import as_points
from ...geometry.cells import distances
from ..fusion import Step
from ..mission import Mission, number_of

_MOST_TIMES = 5


class LocalBound:
    """The papers' A_j for one step, as a function of the places of the robots near the cell.

    Those robots are fixed for the whole step: all that a step could bring within correlation range.
    """

    def __init__(self, mission: Mission, step: Step, number: int, exact: bool = False) -> None:
        territory = step.territory
        centre = territory.cells.centres[[territory.index]]
        heard = np.flatnonzero(distances(centre, step.positions)[0] <= mission.radio_range)
        reach = step.model.space.reach + step.workspace.max_step
        audiences = territory.audiences(step.positions[heard], reach)
        near = audiences[:, territory.index]
        #: The robots' indices in `step.robots`, (n,).
        self.indices = heard[near]
        #: Which members of the group have each of them in their bounds, (n, m).
        self.audiences = audiences[near]
        self.member_numbers = np.array([number_of(name) for name in territory.members])
        self.regions = [step.region(index) for index in self.indices]
        self.time = step.time
        times, self.time_share = _times_of_interest(mission, step, number, exact)
        self.variance = AverageVariance(
            step.model, step.samples.points, territory.sites, territory.site_weight, times
        )

    def at(self, places: Floats) -> Floats:
        """`places` (..., 2) at the time of the next samples."""
        return as_points(places, self.time)


def _times_of_interest(
    mission: Mission, step: Step, number: int, exact: bool
) -> tuple[Floats, float]:
    """The times that the samples after step `number` bear on, and their share of the mission's."""
    kernel, period = step.model.time, mission.step_period
    if kernel is None:
        return np.array([step.time]), 1.0
    reach = kernel.reach / period
    earlier = min(number, math.floor(reach))
    later = math.floor(reach if mission.steps is None else min(reach, mission.steps - number - 1))
    span = earlier + later
    count = min(span + 1, 50 if exact else min(_MOST_TIMES, 2 + int(3 * span / reach)))
    share = (span + 1) / (mission.steps or span + 1)
    return step.time + period * np.linspace(-earlier, later, count), share

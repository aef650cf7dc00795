"""One node's upper bound on the average variance of its cell."""

import math

import numpy as np

from fieldsampling_ros.agents.fusion import Step
from fieldsampling_ros.agents.mission import Mission, number_of
from fieldsampling_ros.arrays import TIME, XY, Floats
from fieldsampling_ros.estimation.gp.design import AverageVariance
from fieldsampling_ros.estimation.gp.model import as_points
from fieldsampling_ros.geometry.cells import distances
from fieldsampling_ros.geometry.coverage import thinned

_MOST_TIMES, _MOST_READINGS = 5, 250
#: With more than 200 samples, those over 3 sample spacings from the cell are left out.
_MANY_SAMPLES, _FARTHEST_SAMPLE = 200, 3.0


class LocalBound:
    """A_j in Graham and Cortes's papers, as a function of where the nearby robots sample next.

    It is the kriging variance, averaged over the cell, given only the samples within correlation
    range of it. Leaving samples out never lowers a variance, so the sum over the cells bounds the
    map's average variance (A-optimality) from above.

    The nearby robots are those that one move could bring within correlation range of the cell.
    """

    def __init__(self, mission: Mission, step: Step, number: int, exact: bool = False) -> None:
        territory = step.territory
        centre = territory.cells.centres[[territory.index]]
        heard = np.flatnonzero(distances(centre, step.positions)[0] <= mission.radio_range)
        influence = step.model.space.correlation_range + step.workspace.max_step
        recipients = territory.recipients(step.positions[heard], influence)
        near = recipients[:, territory.index]
        #: The robots' indices in `step.robots`, (n,).
        self.indices = heard[near]
        #: Entry (i, j): robot i is also in the bound of member j of the group.
        self.recipients = recipients[near]
        self.member_numbers = np.array([number_of(name) for name in territory.members])
        self.regions = [step.region(index) for index in self.indices]
        self.time = step.time
        times, self.time_share = _times_of_interest(mission, step, number, exact)
        self.variance = AverageVariance(
            step.model, _points_read(mission, step), territory.sites, territory.site_weight, times
        )

    def at(self, places: Floats) -> Floats:
        """The points (..., 3) at the positions `places`, and at the time of the next samples."""
        return as_points(places, self.time)


def _points_read(mission: Mission, step: Step) -> Floats:
    """The points (N, 3) of the samples, and a thinned set of prior and under-way readings."""
    readings, side = step.readings.points, step.model.space.correlation_range / 20
    samples = _relevant_samples(mission, step)
    if not len(readings):
        return samples
    newest_first = readings[np.argsort(-readings[:, TIME], kind="stable")]
    while len(kept := thinned(newest_first[:, XY], side)) > _MOST_READINGS:
        side *= 1.3
    return np.vstack([samples, newest_first[kept]])


def _relevant_samples(mission: Mission, step: Step) -> Floats:
    """The samples' points. With a learned model, those far from the cell are left out."""
    points, territory = step.samples.points, step.territory
    if not mission.learn or step.model.time is not None or len(points) <= _MANY_SAMPLES:
        return points
    spacing = math.sqrt(territory.size / max(int(territory.owns(points).sum()), 1))
    return points[territory.within(points, _FARTHEST_SAMPLE * spacing)]


def _times_of_interest(
    mission: Mission, step: Step, number: int, exact: bool
) -> tuple[Floats, float]:
    """The times correlated with the next samples, and the share of the mission that they span."""
    kernel, period = step.model.time, mission.step_period
    if kernel is None:
        return np.array([step.time]), 1.0
    correlated_steps = kernel.correlation_range / period
    earlier = min(number, math.floor(correlated_steps))
    later = math.floor(min(correlated_steps, (mission.steps or math.inf) - number - 1))
    span = earlier + later
    count = min(span + 1, 50 if exact else min(_MOST_TIMES, 2 + int(3 * span / correlated_steps)))
    share = (span + 1) / (mission.steps or span + 1)
    return step.time + period * np.linspace(-earlier, later, count), share

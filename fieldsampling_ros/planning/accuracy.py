"""Whether the map is as good as `until.error` asks, judged by the nodes together."""

import math

import numpy as np

from fieldsampling_ros.agents.fusion.node import FusionNode, Step
from fieldsampling_ros.agents.samples import Samples
from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.estimation.diagnostics.screening import screen

_SITES, _FEWEST_READINGS = 300, 12


class Accuracy:
    """The map's expected RMSE. Each node judges its own cell, and only the sum is shared."""

    def __init__(self, node: FusionNode, longest_pause: float = 0.3) -> None:
        """Between two fits, the steps grow by at most the share `longest_pause`."""
        self._node, self._longest_pause = node, longest_pause
        self._wanted = node.mission.until.error if node.mission.until else None
        #: The latest figure for the whole area, in the field's units, or NaN.
        self.error = math.nan
        self._mean_square: float | None = None
        self._due = 0

    async def reached(self, step: Step, likely: bool = True, urgent: bool = False) -> bool:
        """All members of `step.group` call it together, at every step.

        A fit is dear, so a node makes one only if the answer is `likely` to be yes, and less often
        the farther off it is. It always does if it is `urgent`.
        """
        if self._wanted is None:
            return False
        node, territory = self._node, step.territory
        fits = urgent or (likely and node.step >= self._due)
        if fits:
            self._mean_square = self._of_cell(step)
        share = territory.site_weight * len(territory.sites)
        local = [0.0, 0.0] if self._mean_square is None else [share * self._mean_square, share]
        total, judged, whole = await node.solver.sum(step.group, np.array([*local, share]))
        self.error = math.sqrt(max(total, 0.0) / judged) if judged > 0.98 * whole else math.nan
        if fits:
            excess = 1.0 if math.isnan(self.error) else self.error / self._wanted - 1
            pause = np.clip(excess / 4, 0.02, self._longest_pause)
            self._due = node.step + 1 + int(node.step * pause)
        return self.error <= self._wanted

    def _of_cell(self, step: Step) -> float | None:
        from fieldsampling_ros.estimation.fitting.estimate import estimate_field

        mission, sites = self._node.mission, step.territory.sites
        if not len(sites):
            return 0.0
        width = math.sqrt(step.territory.size)
        read = Samples.joined([step.readings, step.samples])
        read = trusted(read[step.territory.within(read.points, width / 4)])
        if len(read) < _FEWEST_READINGS:
            return None
        sites = np.random.default_rng(0).permutation(sites)[:_SITES]
        estimate = estimate_field(
            read.points, read.values, sites, read.robots, mission.sensor_noise, static=True
        )
        return estimate.expected_rmse**2


def ended(step: Step) -> dict[int, Floats]:
    """The plan that ends the survey of the robots that the node commands."""
    return {index: np.zeros((0, 2)) for index in np.flatnonzero(step.commanded).tolist()}


def trusted(readings: Samples) -> Samples:
    """`readings` without spikes and stuck values."""
    return readings[~screen(readings.points, readings.values, readings.robots).suspect]

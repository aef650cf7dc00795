"""What a survey is for: where a reading is valuable, and how much remains to be learnt."""

import math
from typing import Protocol

import numpy as np
from scipy.spatial import cKDTree

from fieldsampling_ros.agents.mission import Mission
from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.estimation.gp.posterior import Prediction

#: Within this share of the water's mean distance from the shore, a place is worth less and less.
_RIM = 0.3


class Objective(Protocol):
    """The question that a survey answers. The planners and the stopping rule both go by it."""

    #: The survey ends when `remaining` has fallen to this. None if there is no such target.
    target: float | None
    #: True if `weights` are equal but for a shore, so that evenly spaced lanes serve the objective.
    uniform: bool

    def weights(self, sites: Floats) -> Floats:
        """The value (M,) of lowering the map's variance at each of `sites` (M, 2), from 0 to 1.

        A planner values a reading by the weighted variance that it removes.
        """
        ...

    def loss(self, prediction: Prediction) -> float:
        """The expected loss of a map, as a mean over its points.

        The mean over several cells is the mean of their losses, weighted by area.
        """
        ...

    def remaining(self, loss: float) -> float:
        """What remains to be learnt, in the unit of `target`, from the whole area's `loss`."""
        ...


class LeastError:
    """The map with the least squared error. The target is `until.error`, an RMSE.

    The `importance` table, if there is one, weights the plans but not the stopping rule. So does
    a shore, where the field is known. Only a narrow rim loses weight, because the map learns the
    profile of the banks from the readings on them.
    """

    def __init__(self, mission: Mission) -> None:
        self._importance = mission.tables.get("importance")
        self.target = mission.until.error if mission.until else None
        self.uniform = self._importance is None
        self._shore = shore = mission.shore
        self._rim = _RIM * shore.distance(shore.area.grid(2000)).mean() if shore else 0.0

    def weights(self, sites: Floats) -> Floats:
        weights = np.ones(len(sites))
        if self._shore is not None:
            weights = np.minimum(self._shore.distance(sites) / self._rim, 1.0)
        if self._importance is not None:
            places, values = self._importance
            weights *= values[cKDTree(places).query(sites)[1]] / values.max()
        return weights

    def loss(self, prediction: Prediction) -> float:
        return prediction.expected_rmse**2

    def remaining(self, loss: float) -> float:
        return math.sqrt(loss)


def objective_of(mission: Mission) -> Objective:
    """The objective that `mission` asks for."""
    return LeastError(mission)

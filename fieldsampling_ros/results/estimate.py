"""From a mission's samples to its map: the final one, and the one shown while it runs."""

from __future__ import annotations

from typing import TYPE_CHECKING, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..estimation.fitting import fit_model
from ..estimation.local import krige
from ..estimation.model import Model
from ..estimation.posterior import Prediction
from ..estimation.screening import Flags, screen
from .samples import Samples

if TYPE_CHECKING:
    from ..scenario import Scenario


class Map(Protocol):
    """Anything that predicts the field at points (m, 3)."""

    def predict(self, points: ArrayLike) -> Prediction: ...


def flags_of(samples: Samples) -> Flags:
    """Which readings a faulty sensor made up."""
    return screen(samples.points, samples.value, samples.robot)


def model_for(scenario: Scenario, samples: Samples) -> Model:
    """The scenario's model if it gives one, and otherwise the one that fits ``samples`` best."""
    if scenario.model_given or np.ptp(samples.value) == 0 or len(samples) < 3:
        return scenario.model
    return fit_model(samples.points, samples.value)


def map_from(scenario: Scenario, model: Model, points: Floats, values: Floats) -> Map:
    """The strategy's own estimate if it has one, and otherwise the posterior under ``model``."""
    own = scenario.plan.strategy.estimator
    return own(scenario.plan, points, values) if own else krige(model, points, values)

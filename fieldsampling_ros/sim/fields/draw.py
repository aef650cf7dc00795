"""A seeded draw from the scenario's model."""

import math
from collections.abc import Callable

import numpy as np

from fieldsampling_ros.arrays import TIME, XY, Floats
from fieldsampling_ros.estimation.gp.model import Model, ScalePrior
from fieldsampling_ros.scenario import Scenario
from fieldsampling_ros.scenario.field import DrawField
from fieldsampling_ros.sim.fields.field import stream
from fieldsampling_ros.sim.fields.waves import Waves


def true_variance(spec: DrawField, model: Model) -> float:
    """The variance of the draw. A prior on it may have no mean, so it is never drawn."""
    return spec.variance or (1.0 if isinstance(model.variance, ScalePrior) else model.variance)


def build(spec: DrawField, scenario: Scenario) -> Callable[[Floats], Floats]:
    """A plane, plus a Gaussian random field with the model's correlation."""
    model = scenario.model
    waves = Waves.draw(stream(scenario.seed, "draw"), model.space, model.time)
    std = math.sqrt(true_variance(spec, model))

    def values(points: Floats) -> Floats:
        isotropic = np.column_stack([model.anisotropy.apply(points), points[:, TIME]])
        return spec.mean + points[:, XY] @ np.array(spec.slope) + std * waves(isotropic)

    return values

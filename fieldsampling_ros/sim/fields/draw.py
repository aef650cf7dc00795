"""A seeded draw from the scenario's model."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from ...arrays import Floats
from ...estimation.model import Model, ScalePrior
from ...scenario.field import DrawField
from .field import stream
from .waves import Waves

if TYPE_CHECKING:
    from ...scenario import Scenario


def true_variance(spec: DrawField, model: Model) -> float:
    """The variance of the draw. A prior on it may have no mean, so it is never drawn."""
    return spec.variance or (1.0 if isinstance(model.variance, ScalePrior) else model.variance)


def build(spec: DrawField, scenario: Scenario) -> Callable[[Floats], Floats]:
    """A plane, plus a Gaussian random field with the model's correlation."""
    model = scenario.model
    waves = Waves.draw(stream(scenario.seed, "draw"), model.space, model.time)
    std = math.sqrt(true_variance(spec, model))

    def values(points: Floats) -> Floats:
        isotropic = np.column_stack([model.anisotropy.apply(points), points[:, 2]])
        return spec.mean + points[:, :2] @ np.array(spec.slope) + std * waves(isotropic)

    return values

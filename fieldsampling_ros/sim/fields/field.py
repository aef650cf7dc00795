"""From a scenario's ``field`` key to the truth that its robots measure."""

import importlib
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.estimation.gp.model import as_points
from fieldsampling_ros.scenario import Scenario

Field = Callable[[ArrayLike], Floats]
"""True values (n,) at points (n, 3) of x, y and time, or at places (n, 2) at time 0."""


def build_field(scenario: Scenario) -> Field:
    """The scenario's field. Each ``kind`` is a module here with ``build(spec, scenario)``.

    Raises:
        InputError: The scenario has no field, or its file cannot be used.
    """
    if scenario.field is None:
        raise InputError(
            "a simulation needs a field to measure: add 'field: {file: FILE.csv}', "
            "or 'field: jacksboro', 'field: bumps' or 'field: draw'"
        )
    module = importlib.import_module(f".{scenario.field.kind}", __package__)
    values = module.build(scenario.field, scenario)
    return lambda points: values(as_points(points))


def stream(seed: int, purpose: str, *counters: int) -> np.random.Generator:
    """Random numbers that depend on these arguments alone, not on what was drawn before."""
    return np.random.default_rng([seed, int.from_bytes(purpose.encode(), "big"), *counters])

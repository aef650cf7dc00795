"""Gaussian bumps, which may drift, with optional roughness on top."""

import math
from collections.abc import Callable

import numpy as np

from fieldsampling_ros.arrays import TIME, XY, Floats
from fieldsampling_ros.estimation.gp.kernels import Gaussian
from fieldsampling_ros.scenario import Scenario
from fieldsampling_ros.scenario.field import Bump, BumpsField
from fieldsampling_ros.sim.fields.field import stream
from fieldsampling_ros.sim.fields.waves import Waves


def place_bumps(spec: BumpsField, scenario: Scenario) -> tuple[Bump, ...]:
    """The bumps as given, or as many as asked for, placed in the area by the seed."""
    if not isinstance(spec.bumps, int):
        return spec.bumps
    random, places = stream(scenario.seed, "bumps"), scenario.area.grid(2000)
    return tuple(
        Bump(
            at=random.choice(places).tolist(),
            width=random.uniform(0.08, 0.2) * math.sqrt(scenario.area.size),
            height=random.uniform(0.5, 1.5),
            velocity=(spec.drift * math.cos(heading), spec.drift * math.sin(heading)),
        )
        for heading in random.uniform(0, 2 * math.pi, spec.bumps)
    )


def build(spec: BumpsField, scenario: Scenario) -> Callable[[Floats], Floats]:
    """The offset, plus the bumps, plus the small-scale part."""
    bumps, rough = place_bumps(spec, scenario), spec.small_scale
    if rough is not None:
        in_time = Gaussian(rough.time_length) if rough.time_length else None
        waves = Waves.draw(stream(scenario.seed, "rough"), Gaussian(rough.length), in_time)

    def values(points: Floats) -> Floats:
        total = np.full(len(points), spec.offset)
        for bump in bumps:
            offsets = points[:, XY] - bump.at - np.outer(points[:, TIME], bump.velocity)
            total += bump.height * np.exp(-np.square(offsets / bump.width).sum(axis=1) / 2)
        return total if rough is None else total + rough.std * waves(points)

    return values

"""On hardware, samples carry Unix time, which differs between the robots of one step."""

import math

import numpy as np
import pytest

from fieldsampling_ros.scenario import load_scenario
from fieldsampling_ros.sim.bodies import IdealBody
from fieldsampling_ros.sim.lockstep import Lockstep

CHANGING = {
    "space": {"kernel": "matern32", "length": 20},
    "time": {"kernel": "exponential", "length": 200},
    "noise": 0.01,
}


def places(strategy, model, epoch, monkeypatch):
    """Where a team samples when its clock starts at `epoch`."""

    def reading(body):
        return body._reading._replace(time=epoch + body._reading.time + 0.25 * body._number)

    monkeypatch.setattr(IdealBody, "reading", reading)
    keys = {"area": [[0, 0], [90, 0], [90, 60], [0, 60]], "robots": 3, "step_period": 20}
    scenario = load_scenario(keys | {"model": model}, steps=5, strategy=strategy)
    driver = Lockstep(scenario.mission(), lambda *at: math.exp(-math.dist(at[2], (70, 20)) / 40))
    driver.run()
    return np.array([(sample.x, sample.y) for sample in driver.samples])


@pytest.mark.parametrize("model", [None, CHANGING], ids=["learned", "changing"])
@pytest.mark.parametrize("strategy", ["min_variance", "horizon", "source_seeking", "persistent"])
def test_the_clocks_epoch_does_not_change_the_steps(strategy, model, monkeypatch):
    from_zero = places(strategy, model, 0, monkeypatch)
    assert len(np.unique(from_zero, axis=0)) > 10
    assert places(strategy, model, 1.8e9, monkeypatch) == pytest.approx(from_zero, abs=1e-3)

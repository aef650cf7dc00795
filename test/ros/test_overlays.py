"""The built-in strategies' overlays, drawn from real missions. They need no ROS."""

from functools import partial

import pytest

from fieldsampling_ros.agents.mission import RECORDER
from fieldsampling_ros.planning.strategy import resolve
from fieldsampling_ros.results.recorder.recorder import Recorder
from fieldsampling_ros.results.sheet import Sheet
from fieldsampling_ros.results.store.folder import RunFolder
from fieldsampling_ros.scenario import load_scenario
from fieldsampling_ros.sim.fields import Sensor
from fieldsampling_ros.sim.lockstep import Lockstep


@pytest.mark.parametrize(
    ("strategy", "group"),
    [("horizon", "tours"), ("persistent", "regions"), ("source_seeking", "uphill")],
)
def test_an_overlay_draws_the_plan(tmp_path, strategy, group):
    scenario = load_scenario(strategy, steps=6)
    folder = RunFolder.create(tmp_path, scenario)
    team = Lockstep(scenario.mission(), Sensor(scenario).read, partial(Recorder, folder=folder))
    team.run(until_step=4)
    sheet, live = Sheet(unit=1.0), team.agents[RECORDER].live
    resolve(scenario.plan.strategy.overlay)(sheet, live.view(scenario.plan))
    assert group in {shape.group for shape in sheet.shapes}

"""Robots that are started together with the recorder do not set off before it can order them."""

import math
from dataclasses import replace

import pytest

from fieldsampling_ros.planning.registry import BUILT_IN
from fieldsampling_ros.scenario import load_scenario
from fieldsampling_ros.sim.faults import Faults, Partition
from fieldsampling_ros.sim.lockstep import Lockstep
from support.boats import POND


def fly(recorder_from, **keys):
    """The team, and the times of its samples."""
    scenario, times = load_scenario({"area": POND, "robots": 3, "steps": 3} | keys), []

    def read(robot, step, place, time):
        times.append(team.now())
        return math.sin(place[0] / 20)

    away = Faults(partitions=(Partition(frozenset({"recorder"}), 0.0, recorder_from),))
    team = Lockstep(replace(scenario.mission(), await_recorder=True), read, faults=away)
    team.run()
    return team, times


@pytest.mark.parametrize("strategy", sorted(BUILT_IN))
def test_the_wait_changes_nothing_else(strategy):
    (prompt, _), (late, times) = fly(0.0, strategy=strategy), fly(40.0, strategy=strategy)
    assert 40 <= min(times) < 42
    assert len(late.samples) == 9
    assert [(s.x, s.y) for s in late.samples] == [(s.x, s.y) for s in prompt.samples]


def test_a_recorder_that_never_comes_costs_only_the_time_to_start_up():
    _, times = fly(math.inf, strategy="min_variance", network={"startup": 20})
    assert 20 <= min(times) < 21
    assert len(times) == 9


def test_a_robot_that_the_scenario_takes_offline_from_the_start_does_not_wait():
    _, times = fly(40.0, strategy="lawnmower", faults=[{"robot": 1, "offline": [1, 3]}])
    assert min(times) < 1

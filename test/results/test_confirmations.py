"""Who has yet to confirm an order that ends the mission, as the recorder leaves."""

import pytest

from fieldsampling_ros.results.store.orders import new_request
from testbed.missions import TEAM
from testbed.shore import Shore

BOATS = TEAM | {"nodes": 1, "robots": {"kind": "boat", "start": 2, "max_step": 30}}


@pytest.mark.parametrize(("order", "state"), [("release", "released"), ("stop", "stopped")])
def test_only_a_boat_that_still_holds_station_is_awaited(tmp_path, order, state):
    shore = Shore(tmp_path, BOATS)
    for name in shore.mission.agent_names:
        shore.status(name, "finished")
    shore.recorder.give(new_request(order))
    assert shore.publish().orders[-1].unconfirmed == ["robot_1", "robot_2"]
    shore.status(1, state)  # Its confirmation is on another topic, and comes too late.
    assert shore.publish().orders[-1].unconfirmed == ["robot_2"]
    shore.status(2, state)
    shore.wait(1)
    status = shore.publish()
    assert (status.phase, status.orders[-1].unconfirmed) == ("ended", [])


@pytest.mark.parametrize(("order", "state"), [("home", "finished"), ("release", "moving")])
def test_any_other_order_must_be_confirmed_by_every_agent(tmp_path, order, state):
    shore = Shore(tmp_path, BOATS)
    for name in shore.mission.agent_names:
        shore.status(name, state)
    shore.recorder.give(new_request(order))
    assert shore.publish().orders[-1].unconfirmed == ["robot_1", "robot_2", "node_1"]

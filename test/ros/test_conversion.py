"""Every message class and its .msg file agree, and packets survive the wire."""

import dataclasses
import importlib
import pkgutil
import typing
from pathlib import Path

import numpy as np
import pytest

import fieldsampling_ros.network
import fieldsampling_ros.strategies
from fieldsampling_ros.agents.mission import RECORDER
from fieldsampling_ros.arrays import Floats, Ints
from fieldsampling_ros.errors import RunError
from fieldsampling_ros.network.messages import MESSAGE_TYPES, Envelope, Packet
from fieldsampling_ros.planning.registry import BUILT_IN, find_strategy
from fieldsampling_ros.ros.transport.names import topic_of
from fieldsampling_ros.scenario import load_scenario
from fieldsampling_ros.sim.fields import Sensor
from fieldsampling_ros.sim.lockstep import Lockstep

for package in (fieldsampling_ros.network, fieldsampling_ros.strategies):
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        importlib.import_module(module.name)

KINDS = [kind for kind in MESSAGE_TYPES.values() if kind.__module__.startswith("fieldsampling_ros")]
DEFINITIONS = Path(__file__).parents[2] / "msg"
ROS_ONLY = {"Envelope", "SampleReply", "SampleRequest", "TeamCommand"}

# For each Python type, its ROS type and a value that a careless conversion would change.
TYPES = {
    int: ("int64", np.int64(2**53 + 1)),
    float: ("float64", np.float64(1 / 3)),
    bool: ("bool", np.True_),
    str: ("string", "Töölö"),
    tuple[str, ...]: ("string[]", ("robot_1", "")),
    Floats: ("float64[]", np.linspace(-1e300, 1e-300, 7)[::2]),
    Ints: ("int64[]", np.array([-3, 7], dtype=np.int32)),
}


def fields_of(kind):
    hints = typing.get_type_hints(kind)
    return {field.name: TYPES[hints[field.name]] for field in dataclasses.fields(kind)}


def example(kind):
    return kind(**{name: value for name, (_, value) in fields_of(kind).items()})


@pytest.mark.parametrize("kind", [Envelope, *KINDS], ids=lambda kind: kind.__name__)
def test_a_class_and_its_definition_have_the_same_fields(kind):
    lines = (DEFINITIONS / f"{kind.__name__}.msg").read_text().splitlines()
    declared = [words for line in lines if (words := line.partition("#")[0].split())]
    envelope = [] if kind is Envelope else [["Envelope", "envelope"]]
    assert declared == envelope + [[ros, name] for name, (ros, _) in fields_of(kind).items()]
    assert lines[0].startswith("# "), "say what the message is for"


def test_the_manual_lists_every_radio_topic():
    manual = (DEFINITIONS.parent / "docs" / "ros.md").read_text()
    agents = [a for s in map(find_strategy, BUILT_IN) for a in (s.planner, s.node, s.server)]
    topics = {topic_of(kind) for agent in filter(None, agents) for kind in agent.says}
    assert not {topic for topic in topics if f"`{topic.removeprefix('radio/')}`" not in manual}


def test_no_definition_is_left_over():
    defined = {path.stem for path in DEFINITIONS.glob("*.msg")}
    assert defined - ROS_ONLY == {kind.__name__ for kind in KINDS}


@pytest.mark.ros
@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
def test_a_packet_survives_serialisation_exactly(kind):
    from rclpy.serialization import deserialize_message, serialize_message

    from fieldsampling_ros.ros.transport.conversion import from_ros, ros_type, to_ros

    sent = Packet(example(Envelope), example(kind))
    received = from_ros(kind, deserialize_message(serialize_message(to_ros(sent)), ros_type(kind)))
    for before, after in zip(sent, received, strict=True):
        assert type(after) is type(before)
        np.testing.assert_equal(dataclasses.asdict(after), dataclasses.asdict(before))


@pytest.mark.ros
def test_a_stale_build_is_told_to_build_again():
    from fieldsampling_ros.ros.transport.conversion import ros_type

    with pytest.raises(RunError, match="build again"):
        ros_type(dataclasses.make_dataclass("Receipt", ["step", "added_later"]))


@pytest.mark.parametrize("strategy", BUILT_IN)
def test_agents_declare_all_that_they_say_and_hear(strategy):
    """Lockstep delivers any message. Over ROS, only the declared ones have a topic."""
    keys = {"area": [[0, 0], [90, 0], [90, 60], [0, 60]], "nodes": 2, "robots": 3, "steps": 3}
    scenario = load_scenario(keys | {"strategy": strategy, "field": {"kind": "bumps"}})
    packets = []
    team = Lockstep(scenario.mission(), Sensor(scenario).read, on_packet=packets.append)
    team.run()
    assert packets
    for envelope, message in packets:
        if envelope.sender != RECORDER:
            assert type(message) in team.agents[envelope.sender].says
        for name in set(envelope.recipients) - {RECORDER}:
            assert type(message) in team.agents[name].hears

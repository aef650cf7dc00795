"""The SROS2 access policy of a mission: an enclave for each process, with only what it uses."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.etree import ElementTree

from fieldsampling_ros.agents.agent import Agent
from fieldsampling_ros.agents.mission import RECORDER, SERVER
from fieldsampling_ros.agents.orders import ACTIONS
from fieldsampling_ros.results.recorder.recorder import Recorder
from fieldsampling_ros.robot.planner import Planner
from fieldsampling_ros.ros.sim.hardware import robot_hardware
from fieldsampling_ros.ros.transport.names import SEPARATION, TEAM_COMMAND, team_namespace, topic_of
from fieldsampling_ros.scenario import Scenario
from fieldsampling_ros.scenario.hardware import RobotHardware

OPERATOR = "operator"
"""The enclave of whoever watches and gives orders. It belongs to no process of the mission."""

_NODE_SERVICES = (
    "describe_parameters", "get_parameter_types", "get_parameters", "get_type_description",
    "list_parameters", "set_parameters", "set_parameters_atomically",
)  # fmt: skip


@dataclass
class _Profile:
    """Names are relative to `namespace` unless they begin with a slash, and may hold a ``*``."""

    enclave: str
    namespace: str
    node: str
    publish: list[str] = field(default_factory=list)
    subscribe: list[str] = field(default_factory=list)
    reply: list[str] = field(default_factory=list)
    request: list[str] = field(default_factory=list)
    call: list[str] = field(default_factory=list)


def policy_xml(scenario: Scenario, namespace: str = "", sim: str = "none") -> str:
    """The policy for ``ros2 security generate_artifacts``. `sim` is ``none`` or ``builtin``."""
    team = team_namespace(namespace)
    policy = ElementTree.Element("policy", version="0.2.0")
    enclaves = ElementTree.SubElement(policy, "enclaves")
    for profile in _profiles(scenario, team, sim):
        enclave = ElementTree.SubElement(enclaves, "enclave", path=f"{team}/{profile.enclave}")
        profiles = ElementTree.SubElement(enclave, "profiles")
        entry = ElementTree.SubElement(
            profiles, "profile", ns=profile.namespace or "/", node=profile.node
        )
        for kind, verb, names in (
            ("topic", "publish", [*profile.publish, "/rosout", "/parameter_events"]),
            ("topic", "subscribe", [*profile.subscribe, "/clock"]),
            ("service", "reply", profile.reply),
            ("service", "request", profile.request),
            ("action", "call", profile.call),
        ):
            if names:
                rule = ElementTree.SubElement(entry, f"{kind}s", {verb: "ALLOW"})
                for name in dict.fromkeys(names):
                    ElementTree.SubElement(rule, kind).text = name
    ElementTree.indent(policy)
    return ElementTree.tostring(policy, encoding="unicode") + "\n"


def _allow_topics(robot: _Profile, hardware: RobotHardware) -> None:
    pose, drive = hardware.pose, hardware.drive
    heard = (
        pose.topic,
        f"{pose.topic}_static" if pose.type == "TFMessage" else None,
        pose.heading.topic if pose.heading else None,
        pose.fix_topic,
        hardware.sensor.topic,
        hardware.battery,
        drive.state_topic,
    )
    robot.subscribe += filter(None, heard)
    robot.publish.append("sample_request")
    (robot.call if drive.type == "NavigateToPose" else robot.publish).append(drive.topic)


def _profiles(scenario: Scenario, team: str, sim: str) -> Iterator[_Profile]:
    mission, orders = scenario.plan, f"{team}/{TEAM_COMMAND}"

    def process(name: str, executable: str, kind: type[Agent | Planner] | None = None) -> _Profile:
        namespace = team if name == executable else f"{team}/{name}"
        profile = _Profile(name, namespace, executable, reply=[f"~/{s}" for s in _NODE_SERVICES])
        if kind is not None:
            profile.publish += [f"{team}/{topic_of(said)}" for said in kind.says]
            profile.subscribe += [orders, *(f"{team}/{topic_of(heard)}" for heard in kind.hears)]
        return profile

    for number, name in enumerate(mission.robot_names, start=1):
        robot = process(name, "robot_agent", mission.strategy.planner)
        if (hardware := robot_hardware(scenario, number, sim)).uses_topics:
            _allow_topics(robot, hardware)
        robot.publish.append("/diagnostics")
        robot.reply += ACTIONS
        yield robot
    for name in mission.node_names:
        node = process(name, "fusion_node", mission.strategy.node)
        node.reply.append("predict")
        yield node
    if SERVER in mission.agent_names:
        yield process(SERVER, SERVER, mission.strategy.server)

    recorder = process(RECORDER, RECORDER)
    recorder.publish += [*map(topic_of, Recorder.says), TEAM_COMMAND, "display/*", "/diagnostics"]
    recorder.subscribe += ["radio/*", TEAM_COMMAND, SEPARATION]
    recorder.reply += [*ACTIONS, "predict"]
    yield recorder

    if sim == "builtin":
        sensor, bodies = (process(name, name) for name in ("field_sensor", "kinematic_sim"))
        sensor.publish.append("robot_*/reading")
        sensor.subscribe += ["robot_*/odom", "robot_*/sample_request"]
        hardware = robot_hardware(scenario, 1, sim)
        told = filter(None, ("odom", hardware.pose.topic, hardware.battery))
        bodies.publish += [*(f"robot_*/{topic}" for topic in told), SEPARATION]
        bodies.subscribe.append("robot_*/cmd_vel")
        yield from (sensor, bodies)

    # Tools such as rviz and the ros2 command make up their own node names.
    yield _Profile(
        OPERATOR,
        team,
        OPERATOR,
        publish=[TEAM_COMMAND],
        subscribe=["/*"],
        reply=[f"/*/{service}" for service in _NODE_SERVICES],
        request=[f"{where}{name}" for name in (*ACTIONS, "predict") for where in ("", "*/")],
    )

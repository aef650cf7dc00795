"""The ROS 2 graph of the releases so far. Later ones only add to it."""

import re
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

COMMAND = "import sys; from fieldsampling_ros.cli.main import main; sys.exit(main())"
SCENARIO = """
area: [[0, 0], [120, 0], [120, 90], [0, 90]]
nodes: 1
robots: {start: 2, max_step: 20}
steps: null
field: bumps
"""
RADIO = {
    "probe": "Probe",
    "presence": "Presence",
    "agent_status": "AgentStatus",
    "measurement": "Measurement",
    "receipt": "Receipt",
    "claim": "Claim",
    "clearance": "Clearance",
    "roll_call": "RollCall",
    "share": "Share",
    "step_command": "StepCommand",
    "partial_gradient": "PartialGradient",
    "total_gradient": "TotalGradient",
    # Since the second release.
    "order": "Order",
    "confirmation": "Confirmation",
    "telemetry": "Telemetry",
    "alarm": "Alarm",
    "track": "Track",
    "readings": "Readings",
    "delivered": "Delivered",
    "finding_receipt": "FindingReceipt",
}
TOPICS = {
    "/lake/robot_2/odom": "nav_msgs/msg/Odometry",
    "/lake/robot_2/reading": "fieldsampling_ros/msg/SampleReply",
    "/lake/robot_2/cmd_vel": "geometry_msgs/msg/TwistStamped",
    "/lake/robot_2/sample_request": "fieldsampling_ros/msg/SampleRequest",
    "/lake/team_command": "fieldsampling_ros/msg/TeamCommand",
    "/lake/min_separation": "std_msgs/msg/Float64",
    "/lake/display/mean": "nav_msgs/msg/OccupancyGrid",
    "/lake/display/uncertainty": "nav_msgs/msg/OccupancyGrid",
    **{
        f"/lake/display/{name}": "visualization_msgs/msg/MarkerArray"
        for name in ("legend", "area", "samples", "robots", "steps", "radio", "strategy")
    },
    **{f"/lake/radio/{name}": f"fieldsampling_ros/msg/{kind}" for name, kind in RADIO.items()},
    "/diagnostics": "diagnostic_msgs/msg/DiagnosticArray",
    "/rosout": "rcl_interfaces/msg/Log",
}
SERVICES = {
    **{
        f"/lake/{whose}{order}": "std_srvs/srv/Trigger"
        for whose in ("", "robot_2/")
        for order in ("pause", "resume", "stop", "start", "home", "release")
    },
    "/lake/predict": "fieldsampling_ros/srv/Predict",
    "/lake/node_1/predict": "fieldsampling_ros/srv/Predict",
}
NODES = {
    "/lake/robot_2/robot_agent": {"agent": "robot_2", "await_recorder": True},
    "/lake/node_1/fusion_node": {"agent": "node_1"},
    "/lake/recorder": {},
    "/lake/kinematic_sim": {},
    "/lake/field_sensor": {},
}


class Observer:
    """A plain rclpy node that looks at the graph."""

    def __init__(self, node, executor):
        self.node, self.executor = node, executor

    def until_empty(self, missing):
        deadline = time.monotonic() + 90
        while left := missing():
            assert time.monotonic() < deadline, left
            self.executor.spin_once(timeout_sec=0.1)

    def expect(self, topics, services):
        def missing():
            found = self.node.get_topic_names_and_types() + self.node.get_service_names_and_types()
            pairs = {(name, kind) for name, kinds in found for kind in kinds}
            return (topics | services).items() - pairs

        self.until_empty(missing)

    def call(self, kind, name, **fields):
        client = self.node.create_client(kind, name)
        assert client.wait_for_service(60), name
        for _ in range(10):  # An answer is lost if the server has not yet discovered this client.
            future = client.call_async(kind.Request(**fields))
            self.executor.spin_until_future_complete(future, timeout_sec=5)
            if future.done():
                return future.result()
        pytest.fail(f"{name} does not answer")

    def parameters(self, node, names):
        from rcl_interfaces.srv import GetParameters
        from rclpy.parameter import parameter_value_to_python

        values = self.call(GetParameters, f"{node}/get_parameters", names=list(names)).values
        return dict(zip(names, map(parameter_value_to_python, values), strict=True))


@pytest.fixture
def observer(ros_domain, tmp_path, monkeypatch):
    import rclpy
    from rclpy.executors import SingleThreadedExecutor

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path / "log"))
    Path("lake.yaml").write_text(SCENARIO)
    context = rclpy.Context()
    context.init(args=[], domain_id=ros_domain)
    node = rclpy.create_node("observer", context=context)
    executor = SingleThreadedExecutor(context=context)
    executor.add_node(node)
    yield Observer(node, executor)
    executor.shutdown()
    node.destroy_node()
    context.try_shutdown()


@contextmanager
def python(*words):
    process = subprocess.Popen([sys.executable, *words])
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(30)
        finally:
            process.kill()


def by_hand(executable, *parameters):
    flags = [word for parameter in parameters for word in ("-p", parameter)]
    return python("-m", f"fieldsampling_ros.ros.{executable}", "--ros-args", *flags)


def test_a_mission_has_the_documented_topics_services_and_parameters(observer):
    from fieldsampling_ros.srv import Predict
    from std_srvs.srv import Trigger

    flags = ["--out", "out", "--namespace", "lake", "--run", "monday"]
    with python("-c", COMMAND, "run", "lake.yaml", *flags) as run:
        observer.expect(TOPICS, SERVICES)
        samples = Path("out/samples.csv")
        observer.until_empty(lambda: len(samples.read_text().splitlines()) < 7)
        assert observer.call(Trigger, "/lake/pause").success

        for node, own in NODES.items():
            expected = {"run": "monday", "sim": "builtin", "use_sim_time": False, **own}
            found = observer.parameters(node, ["scenario", "out", *expected])
            assert expected.items() <= found.items(), node
            assert Path(found["out"]).samefile("out")
            assert Path(found["scenario"]).is_file()
        for name in ("/lake/predict", "/lake/node_1/predict"):
            answer = observer.call(Predict, name, x=[60.0], y=[40.0])
            assert answer.success, answer.message
            assert len(answer.mean) == len(answer.std) == len(answer.gradient_x) == 1

        for order in ("robot_2/pause", "robot_2/resume", "resume", "stop"):
            assert observer.call(Trigger, f"/lake/{order}").success
        assert run.wait(90) == 0
    assert Path("out/report.html").is_file()


def test_nodes_started_by_hand_have_the_documented_defaults(observer):
    Path("lake.yaml").write_text(SCENARIO + "strategy: persistent")
    with (
        by_hand("belief_server", "scenario:=lake.yaml") as server,
        by_hand("gazebo_bridge", "scenario:=lake.yaml"),
    ):
        defaults = {"run": "survey", "out": "runs/survey", "sim": "none", "use_sim_time": False}
        assert observer.parameters("/belief_server", defaults) == defaults
        assert observer.parameters("/gazebo_bridge", ["gazebo"]) == {"gazebo": "sim"}
        topics = {
            "/radio/belief": "fieldsampling_ros/msg/Belief",
            "/radio/cycle_readings": "fieldsampling_ros/msg/CycleReadings",
            "/robot_2/odom": "nav_msgs/msg/Odometry",
            "/robot_2/cmd_vel": "geometry_msgs/msg/Twist",
            "/gazebo/robot_2/odom": "nav_msgs/msg/Odometry",
            "/gazebo/robot_2/cmd_vel": "geometry_msgs/msg/Twist",
            "/clock": "rosgraph_msgs/msg/Clock",
        }
        observer.expect(topics, {})
        server.send_signal(signal.SIGINT)
        assert server.wait(30) == 0


@pytest.mark.parametrize(
    "executable", ["robot_agent", "fusion_node", "recorder", "kinematic_sim", "field_sensor"]
)
def test_each_executable_starts_by_hand_and_exits_2_on_bad_input(ros_domain, tmp_path, executable):
    with by_hand(executable, f"scenario:={tmp_path / 'absent.yaml'}") as node:
        assert node.wait(30) == 2


def test_colcon_installs_each_executable():
    names = "robot_agent fusion_node belief_server recorder"
    names += " kinematic_sim field_sensor gazebo_bridge"
    build = (Path(__file__).parents[2] / "CMakeLists.txt").read_text()
    assert set(names.split()) <= set(re.findall(r"\w+", build))

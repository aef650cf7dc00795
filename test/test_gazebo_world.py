"""The files that describe a scenario to Gazebo, and how a Gazebo is found."""

import io
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import colormaps, image

from fieldsampling_ros.cli.main import main
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.resources import resource
from fieldsampling_ros.ros.gazebo import find_gazebo
from fieldsampling_ros.scenario import load_scenario
from fieldsampling_ros.sim.gazebo.classic import Classic
from fieldsampling_ros.sim.gazebo.models import BODY_RADIUS
from fieldsampling_ros.sim.gazebo.stage import REPORT_PERIOD, TOP_SPEED, Stage
from fieldsampling_ros.sim.gazebo.world import world_files, write_world

WORLDS = ("classic.world", "sim.sdf")


def lake(unit=1.0, east=0.0, north=0.0, **robots):
    """An L with an island and one bump, in any units and at any offset. It has no fusion nodes."""

    def places(*points):
        return (np.array(points) * unit + (east, north)).tolist()

    outline = places((0, 0), (40, 0), (40, 10), (20, 10), (20, 30), (0, 30))
    island = places((5, 15), (10, 15), (10, 20), (5, 20))
    bump = {"at": places((32, 4))[0], "width": 6 * unit}
    return load_scenario(
        {
            "area": {"outline": outline, "holes": [island]},
            "robots": {"start": places((2, 2), (15, 25)), "max_step": 4 * unit, **robots},
            "strategy": "static",
            "field": {"kind": "bumps", "bumps": [bump]},
        }
    )


def model_places(text):
    models = ElementTree.fromstring(text).findall("world/model[pose]")
    return {model.get("name"): np.float64(model.findtext("pose").split()[:2]) for model in models}


def rows(mesh, key):
    return np.float64([line.split()[1:] for line in mesh.splitlines() if line.split()[0] == key])


@pytest.mark.parametrize("name", sorted(path.name for path in resource("worlds").iterdir()))
def test_the_ready_worlds_are_what_the_writer_makes(name):
    folder, files = resource("worlds", name), world_files(load_scenario(name))
    mend = f"remove worlds/{name}, and run: fieldsampling world {name} --out worlds/{name}"
    assert {path.name for path in folder.iterdir()} == set(files), mend
    painted = image.imread(io.BytesIO(files.pop("field.png")))
    assert np.mean(image.imread(folder / "field.png") != painted) < 0.001, mend
    for file, text in files.items():
        assert (folder / file).read_text() == text, mend


@pytest.mark.parametrize("world", WORLDS)
def test_robots_and_nodes_stand_where_the_scenario_has_them(world):
    scenario = load_scenario("yard")
    places = model_places(world_files(scenario)[world])
    assert list(places) == ["node_1", "node_2", "robot_1", "robot_2", "robot_3"]
    np.testing.assert_allclose(list(places.values()), [*scenario.nodes, *scenario.starts])


@pytest.mark.parametrize("frame", [(1, 0, 0), (0.01, 0, 0), (1, 431e3, 5072e3), (1e5, -2e6, 0)])
def test_the_paint_lies_under_the_field_and_the_fence_on_the_shore(frame):
    unit, *offset = frame
    scenario = lake(*frame)
    files, stage = world_files(scenario), Stage.of(scenario)
    picture = image.imread(io.BytesIO(files["field.png"]))[..., :3]
    corners, texture = rows(files["field.obj"], "v")[:, :2], rows(files["field.obj"], "vt")
    mapping = np.linalg.lstsq(np.column_stack([corners, np.ones(4)]), texture, rcond=None)[0]

    def colour_at(*place):
        right, up = np.append(stage.to_gazebo(np.array(place) * unit + offset), 1) @ mapping
        return picture[int((1 - up) * len(picture)), int(right * len(picture))]

    np.testing.assert_allclose(colour_at(32, 4), colormaps["viridis"](1.0)[:3], atol=0.01)
    np.testing.assert_allclose(colour_at(2, 28), colormaps["viridis"](0.0)[:3], atol=0.01)
    island, ashore = colour_at(7, 17), colour_at(30, 20)
    assert np.array_equal(island, ashore)
    assert island.min() > 0.7

    posts = rows(files["boundary.obj"], "v")[::2, :2]
    np.testing.assert_allclose(posts, stage.to_gazebo(np.vstack(scenario.area.rings)), atol=1e-3)
    assert np.abs(posts).max() < 2000
    assert list(model_places(files["sim.sdf"])) == ["robot_1", "robot_2"]


@settings(max_examples=25)
@given(
    unit=st.floats(-3, 5).map(lambda power: 10**power),
    offset=st.floats(-1e5, 1e5),
    separation=st.floats(0.01, 3),
    speed=st.floats(0.01, 100),
)
def test_any_scenario_fits_robots_of_one_size(unit, offset, separation, speed):
    scenario = lake(unit, offset * min(unit, 1), separation=separation * unit, speed=speed * unit)
    stage = Stage.of(scenario)
    assert separation * unit * stage.scale > 2 * BODY_RADIUS
    assert stage.wheel_command(1e12, -1e12) == (stage.speed, -stage.turn_rate)
    assert stage.speed == pytest.approx(min(speed * unit * stage.scale, TOP_SPEED))
    steps = REPORT_PERIOD / stage.physics_step
    assert steps == pytest.approx(round(steps))
    there_and_back = stage.from_gazebo(stage.to_gazebo(scenario.starts))
    np.testing.assert_allclose(there_and_back, scenario.starts, rtol=0, atol=1e-6 * unit)


def test_a_command_that_is_no_number_is_a_stop():
    stage = Stage.of(lake())
    assert stage.wheel_command(np.nan, 1.0) == stage.wheel_command(1.0, np.inf) == (0, 0)


def test_the_bridge_carries_just_the_topics_of_the_stock_systems():
    files = world_files(load_scenario("yard"))
    world = ElementTree.fromstring(files["sim.sdf"])
    assert all(plugin.get("filename").startswith("gz-sim-") for plugin in world.iter("plugin"))
    expected = set()
    for robot in world.findall("world/model[plugin]"):
        drive, truth = robot.findall("plugin")
        joints = {joint.get("name") for joint in robot.findall("joint")}
        assert {drive.findtext("left_joint"), drive.findtext("right_joint")} == joints
        assert drive.findtext("odom_topic") != truth.findtext("odom_topic")
        expected.add((drive.findtext("topic"), "gz.msgs.Twist", "ROS_TO_GZ"))
        expected.add((truth.findtext("odom_topic"), "gz.msgs.Odometry", "GZ_TO_ROS"))
    entries = yaml.safe_load(files["bridge.yaml"])
    assert {(e["gz_topic_name"], e["gz_type_name"], e["direction"]) for e in entries} == expected
    assert len({entry["ros_topic_name"] for entry in entries}) == len(expected) == 6


@pytest.mark.gazebo
def test_libsdformat_accepts_both_worlds(tmp_path):
    def check(file):
        command = Classic.find().command(tmp_path, "gz", "sdf", "--check", file)
        done = subprocess.run(command, capture_output=True, text=True, timeout=120)
        return (done.stdout + done.stderr).strip()

    for scenario in (load_scenario("yard"), lake(1e5, -2e6)):
        write_world(scenario, tmp_path)
        assert [check(world) for world in WORLDS] == ["Check complete"] * 2
    broken = (tmp_path / "sim.sdf").read_text().replace("<child>left_wheel</child>", "")
    (tmp_path / "broken.sdf").write_text(broken.replace('<link name="link">', "<link>"))
    assert "Error" in check("broken.sdf")


def test_the_world_command_writes_a_new_folder_only(tmp_path, capsys):
    command = ["world", "yard", "--out", str(tmp_path / "yard")]
    assert main(command) == 0
    assert all((tmp_path / "yard" / world).is_file() for world in WORLDS)
    assert main(command) == 2
    assert "never overwritten" in capsys.readouterr().err


def test_a_world_needs_a_field(tmp_path, capsys):
    (tmp_path / "real.yaml").write_text("area: [[0, 0], [9, 0], [0, 9]]\nrobots: 2\n")
    assert main(["world", str(tmp_path / "real.yaml"), "--out", str(tmp_path / "out")]) == 2
    assert "field" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("choice", "advice"),
    [("", "ros_gz.*install-gazebo"), ("classic", ": run scripts/"), ("11", "use sim or classic")],
)
def test_a_machine_without_gazebo_is_told_how_to_get_one(choice, advice, tmp_path, monkeypatch):
    for variable in ("PATH", "AMENT_PREFIX_PATH", "FIELDSAMPLING_CACHE"):
        monkeypatch.setenv(variable, str(tmp_path))
    monkeypatch.setenv("FIELDSAMPLING_GAZEBO", choice)
    with pytest.raises(InputError, match=advice):
        find_gazebo()

"""The files that describe a scenario to Gazebo."""

import io
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
import shapely
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import colormaps, image
from scipy.spatial.transform import Rotation

from fieldsampling_ros.cli.main import main
from fieldsampling_ros.resources import resource
from fieldsampling_ros.scenario import load_scenario
from fieldsampling_ros.sim.gazebo.classic import Classic
from fieldsampling_ros.sim.gazebo.gz_sim import GzSim
from fieldsampling_ros.sim.gazebo.models import BODY_RADIUS
from fieldsampling_ros.sim.gazebo.world import world_files, write_world
from fieldsampling_ros.sim.gazebo.world_frame import TOP_SPEED, WorldFrame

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
    np.testing.assert_allclose(list(places.values()), [*scenario.plan.nodes, *scenario.starts])


@pytest.mark.parametrize("frame", [(1, 0, 0), (0.01, 0, 0), (1, 431e3, 5072e3), (1e5, -2e6, 0)])
def test_the_paint_lies_under_the_field_and_the_fence_on_the_shore(frame):
    unit, *offset = frame
    scenario = lake(*frame)
    files, stage = world_files(scenario), WorldFrame.of(scenario)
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
    stage = WorldFrame.of(scenario)
    assert separation * unit * stage.scale > 2 * BODY_RADIUS
    assert stage.command(1e12, -1e12) == (stage.speed, -stage.turn_rate)
    assert stage.speed == pytest.approx(min(speed * unit * stage.scale, TOP_SPEED))
    steps = stage.report_period / stage.physics_step
    assert steps == pytest.approx(round(steps))
    there_and_back = stage.from_gazebo(stage.to_gazebo(scenario.starts))
    np.testing.assert_allclose(there_and_back, scenario.starts, rtol=0, atol=1e-6 * unit)


def test_a_command_that_is_no_number_is_a_stop():
    stage = WorldFrame.of(lake())
    assert stage.command(np.nan, 1.0) == stage.command(1.0, np.inf) == (0, 0)


def test_the_bridge_carries_just_the_topics_of_the_stock_systems():
    files = world_files(load_scenario("yard"))
    world = ElementTree.fromstring(files["sim.sdf"])
    assert all(p.get("filename").startswith("gz-sim-") for p in world.findall("world/model/plugin"))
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


def test_a_lakes_land_is_drawn_up_to_the_very_shore():
    scenario = lake(10, kind="boat")
    land = world_files(scenario)["boundary.obj"].partition("o land\n")[2]
    drawn = shapely.union_all(shapely.polygons(rows(land, "v")[:, :2].reshape(-1, 3, 2)))
    view = scenario.area.shape.envelope.buffer(100)
    assert (view - drawn).symmetric_difference(scenario.area.shape).area < 1e-3


@pytest.mark.parametrize("site", ["demo", "lake_boats", (0.01, 0, 0), (1, 431e3, 5072e3)])
def test_the_window_opens_with_the_whole_area_in_view(site):
    scenario = load_scenario(site) if isinstance(site, str) else lake(*site)
    world = ElementTree.fromstring(world_files(scenario)["sim.sdf"])
    view = world.find("world/gui/plugin[@filename='MinimalScene']")
    camera = np.float64(view.findtext("camera_pose").split())
    shore = WorldFrame.of(scenario).to_gazebo(scenario.area.rings[0])
    offsets = np.column_stack([shore, np.zeros(len(shore))]) - camera[:3]
    ahead, left, up = Rotation.from_euler("xyz", camera[3:]).inv().apply(offsets).T
    half_width = np.tan(np.radians(float(view.findtext("horizontal_fov")) / 2))
    assert 0.6 < np.abs(left / ahead).max() / half_width < 1
    assert np.abs(up / ahead).max() / half_width < 3 / 4
    assert float(view.findtext("camera_clip/near")) < ahead.min()
    assert ahead.max() < float(view.findtext("camera_clip/far"))


@pytest.mark.gazebo
def test_gz_sdf_accepts_the_worlds(tmp_path):
    def check(file):
        done = GzSim.find().run("sdf", "--check", str(file))
        return (done.stdout + done.stderr).strip()

    write_world(lake(1e5, -2e6), tmp_path / "huge")
    write_world(lake(10, kind="boat"), tmp_path / "boats")
    for world in (*resource("worlds").glob("*/sim.sdf"), *tmp_path.glob("*/sim.sdf")):
        assert check(world) == "Valid.", world
    # A collision and a visual of one name.
    broken = (tmp_path / "huge" / "sim.sdf").read_text().replace("hull_visual", "hull")
    (tmp_path / "broken.sdf").write_text(broken)
    assert "Error" in check(tmp_path / "broken.sdf")


@pytest.mark.classic
def test_classics_gz_sdf_accepts_its_world(tmp_path):
    write_world(load_scenario("yard"), tmp_path)
    command = Classic.find().command(tmp_path, "gz", "sdf", "--check", "classic.world")
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert (done.stdout + done.stderr).strip() == "Check complete"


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

"""What rviz is sent, and that its configuration asks for just that."""

import math

import numpy as np
import pytest
import yaml

from fieldsampling_ros.geometry.area import Area
from fieldsampling_ros.resources import resource
from fieldsampling_ros.ros.launching.rviz import rviz_config
from fieldsampling_ros.scenario import load_scenario
from support.watching import Watcher, mission

pytestmark = pytest.mark.ros

CONFIG = yaml.safe_load(resource("config", "fieldsampling.rviz").read_text())
YARD = yaml.safe_load(resource("config", "scenarios", "yard.yaml").read_text())


def subscription(display):
    """The type, topic and QoS with which rviz would subscribe."""
    from nav_msgs.msg import OccupancyGrid
    from rclpy import qos
    from visualization_msgs.msg import MarkerArray

    kinds = {"Map": OccupancyGrid, "MarkerArray": MarkerArray}
    topic = display["Topic"]
    policies = {
        name.lower(): getattr(qos, f"{name}Policy")[
            topic[f"{name} Policy"].upper().replace(" ", "_")
        ]
        for name in ("History", "Reliability", "Durability")
    }
    kind = kinds[display["Class"].removeprefix("rviz_default_plugins/")]
    return kind, f"/team/{topic['Value']}", qos.QoSProfile(depth=topic["Depth"], **policies)


def drawn(message, group):
    return [marker for marker in message.markers if marker.ns == group]


def points(message, group):
    return np.array([(p.x, p.y) for marker in drawn(message, group) for p in marker.points])


def cell(grid, x, y):
    origin, size = grid.info.origin.position, grid.info.resolution
    return grid.data[int((y - origin.y) / size) * grid.info.width + int((x - origin.x) / size)]


def test_every_display_is_live_for_a_viewer_that_starts_late(tmp_path, ros_domain):
    keys = {**YARD, "steps": 200, "faults": [{"robot": 3, "after_step": 2}]}
    source, out = tmp_path / "yard.yaml", tmp_path / "run"
    source.write_text(yaml.safe_dump({**keys, "network": {"timeout": 3}}))
    displays = [subscription(display) for display in CONFIG["Visualization Manager"]["Displays"]]

    def sampled():
        file = out / "samples.csv"
        return len(file.read_text().splitlines()) - 1 if file.exists() else 0

    with Watcher(ros_domain) as viewer, mission(source, out, "--namespace", "team") as run:
        viewer.until(lambda: sampled() >= 20 or run.poll() is not None, "20 samples")
        heard = {wish[1].rpartition("/")[2]: viewer.listen(*wish) for wish in displays}

        def all_in_view():
            assert run.poll() is None
            return (
                all(heard.values())
                and drawn(heard["robots"][-1], "lost")
                and any(drawn(message, "radio links") for message in heard["radio"])
            )

        viewer.until(all_in_view, "every display")
        offered = {
            name for name, _ in viewer.node.get_topic_names_and_types() if "/display/" in name
        }
        assert offered == {topic for _, topic, _ in displays}

        # The boundary never changes, so a second viewer can only have it from the latch.
        with Watcher(ros_domain) as later:
            again = later.listen(*next(wish for wish in displays if wish[1].endswith("area")))
            later.until(lambda: again, "the latched boundary", seconds=60)
        assert again == heard["area"]

    shown = {topic: messages[-1] for topic, messages in heard.items()}
    for topic in shown.keys() - {"mean", "uncertainty"}:
        markers = shown[topic].markers
        assert markers[0].action == markers[0].DELETEALL
        assert len({(marker.ns, marker.id) for marker in markers}) == len(markers)
        assert {marker.header.frame_id for marker in markers} == {"map"}
    assert len(points(heard["samples"][0], "samples")) >= 20
    assert len(points(shown["samples"], "tracks")) >= 2 * (20 - 3)
    names = [marker.text for marker in drawn(shown["robots"], "robot names")]
    assert names == ["robot_1", "robot_2", "robot_3"]
    assert drawn(shown["area"], "cells")
    assert drawn(shown["steps"], "allowed regions")

    mean = shown["mean"]
    assert cell(mean, 9, 2.5) > 80 > 20 > cell(mean, 1.5, 1.5) > 0
    assert cell(mean, 4.2, 4.7) == cell(mean, 11, 8) == 0  # The shed, and beyond the yard.
    assert max(mean.data) == max(shown["uncertainty"].data) == 98
    assert cell(shown["uncertainty"], 1.5, 1.5) < 20
    title, low, high = (marker.text for marker in drawn(shown["legend"], "mean")[1:])
    assert (title, float(low), float(high)) == (
        "mean",
        pytest.approx(18, 0.1),
        pytest.approx(24, 0.1),
    )


def test_steps_links_and_losses_follow_the_statuses():
    from fieldsampling_ros.agents.messages import AgentStatus, Measurement, Telemetry
    from fieldsampling_ros.results.recorder.live import LiveState
    from fieldsampling_ros.results.sheet import Sheet
    from fieldsampling_ros.ros.display.layers import LAYERS
    from fieldsampling_ros.ros.display.markers import to_markers

    def status(position, goal, *neighbours):
        places = np.float64(position), np.float64(goal)
        return AgentStatus("moving", 1, *places, neighbours, (), "", 0, 0, 0.0, (), np.int64([]))

    def layer(topic):
        sheet = Sheet(unit=0.1)
        LAYERS[topic](sheet, scenario, live)
        return to_markers(sheet)

    scenario, live = load_scenario("yard"), LiveState()
    assert [len(layer(topic).markers) for topic in ("samples", "steps", "radio")] == [1, 1, 1]
    for number, (x, y) in enumerate(scenario.starts, start=1):
        live.add_sample(Measurement(number, 1, 1.0, x, y, 18.0))
    live.statuses["robot_1"] = status((1, 1), (0.5, 0.6), "node_1", "robot_2", "stranger")
    live.statuses["robot_2"] = status((3, 1.5), (4, 2), "node_2")
    live.silent = {"robot_2"}

    np.testing.assert_allclose(points(layer("steps"), "next steps")[:2], [(1, 1), (0.5, 0.6)])
    assert len(drawn(layer("steps"), "next steps")) == 2
    np.testing.assert_allclose(points(layer("radio"), "radio links"), [(2.5, 6.5), (1, 1)])
    np.testing.assert_allclose(points(layer("robots"), "lost").mean(axis=0), (3, 1.5))
    first, third = (
        np.array([(p.x, p.y) for p in marker.points])
        for marker in drawn(layer("steps"), "allowed regions")
    )
    assert third[:, 1].min() - first[:, 1].max() >= scenario.workspace.separation

    # Between two samples a robot is shown where it is. Boats that survey under way have no regions.
    pose, plan = np.array([0.7, 0.8, 0.0]), np.zeros(0)
    live.telemetry["robot_1"] = Telemetry(1.0, pose, 1.0, 18.0, plan, "", (), (), ())
    np.testing.assert_allclose(points(layer("robots"), "robots")[0], (0.7, 0.8))
    scenario = load_scenario("lake_boats")
    assert {marker.ns for marker in layer("steps").markers[1:]} == {"next steps"}


def test_a_long_surveys_readings_are_drawn_evenly_in_each_robots_colour():
    from fieldsampling_ros.results.recorder.live import LiveState
    from fieldsampling_ros.results.sheet import Sheet, robot_colour
    from fieldsampling_ros.ros.display.layers import samples

    sheet, live = Sheet(unit=1), LiveState()
    for robot in (1, 2):
        live.add_readings((time, robot, time, 10 * robot, 0.0) for time in range(5000))
    samples(sheet, load_scenario("lake_boats"), live)
    for robot, dots in zip((1, 2), sheet.shapes, strict=True):
        x, y = dots.points.T
        assert (dots.colours, set(y)) == ([robot_colour(robot)], {10 * robot})
        assert 500 < len(x) <= 1000
        assert np.diff([0, *x, 5000]).max() < 10


@pytest.mark.parametrize(
    ("values", "labels"),
    [
        ((101320, 101340), ["101320", "101340"]),
        ((7, 7), ["7", "7"]),
        ((-1 / 3, 2), ["-0.333", "2"]),
    ],
)
def test_the_legend_tells_its_ends_apart_even_in_a_thin_area(values, labels):
    from fieldsampling_ros.results.sheet import Sheet
    from fieldsampling_ros.ros.display.maps import MEAN, Raster
    from fieldsampling_ros.ros.display.markers import to_markers

    canal = Area([[0, 0], [1000, 0], [1000, 0.1], [0, 0.1]])
    raster, sheet = Raster(canal), Sheet(unit=10)
    field = np.linspace(*values, len(raster.points))
    MEAN.draw_key(sheet, canal, field)
    assert [marker.text for marker in to_markers(sheet).markers[-2:]] == labels
    cells = raster.grid(MEAN, field).data
    assert (len(cells), cells[0], cells[-1]) == (100, 1, 98 if np.ptp(values) else 1)


def test_what_is_not_finite_is_left_off_the_sheet():
    from fieldsampling_ros.results.sheet import WHITE, Sheet
    from fieldsampling_ros.ros.display.markers import to_markers

    sheet = Sheet(unit=1)
    sheet.lines("line", [[(0, 0), (1, 1), (math.nan, 2)], []], WHITE)
    sheet.circle("circle", (0, 0), math.nan, WHITE)
    sheet.dots("dots", [(math.inf, 0)], WHITE)
    sheet.label("label", (math.nan, 0), "nowhere")
    assert [marker.ns for marker in to_markers(sheet).markers] == ["", "line"]
    np.testing.assert_array_equal(points(to_markers(sheet), "line"), [(0, 0), (1, 1)])


def test_the_camera_moves_over_the_area():
    bundled = CONFIG["Visualization Manager"]
    assert yaml.safe_load(rviz_config(load_scenario("demo").area)) == CONFIG
    far = yaml.safe_load(rviz_config(Area([[5000, 0], [5010, 0], [5010, 10], [5000, 10]])))
    view = far["Visualization Manager"]["Views"]["Current"]
    assert (view["X"], view["Y"], view["Scale"]) == (5005, 4.75, 70)
    assert far["Visualization Manager"]["Displays"] == bundled["Displays"]

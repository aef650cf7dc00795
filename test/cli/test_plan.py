"""`fieldsampling plan`: its files are read back by other people's readers, and flown."""

import json
import struct

import numpy as np
import pytest
import shapely
from pymavlink import mavwp
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from fieldsampling_ros.cli.main import main
from fieldsampling_ros.formats.frame import Frame
from support.areas import read_area

FRAME = Frame(45.0, 7.0)
SHORE = [[0, 0], [300, 0], [300, 200], [0, 200]]
ISLAND = [[130, 80], [170, 80], [170, 120], [130, 120]]
POND = shapely.Polygon(SHORE, [ISLAND])
SCENARIO = {
    "area": {"outline": SHORE, "holes": [ISLAND]},
    "origin": {"lat": 45, "lon": 7},
    "robots": {"start": [[20, 20], [280, 180]], "kind": "boat", "max_step": 40, "margin": 5},
    "sensing": {"every": 5},
    "steps": 15,
    "strategy": "lawnmower",
}


def plan(folder, *flags, status=0, **keys):
    folder.mkdir(exist_ok=True)
    (folder / "s.yaml").write_text(json.dumps(SCENARIO | keys))
    assert main(["plan", str(folder / "s.yaml"), f"--out={folder / 'plans'}", *flags]) == status
    return folder / "plans"


def items(path):
    loader = mavwp.MAVWPLoader()
    loader.load(str(path))
    return loader.wpoints


def places(waypoints, frame=FRAME):
    return frame.to_metres([item.x for item in waypoints], [item.y for item in waypoints])


def track(plans, robot, frame=FRAME):
    return shapely.LineString(places(items(plans / f"robot_{robot}.waypoints")[1:], frame))


@pytest.fixture(scope="module")
def plans(tmp_path_factory):
    return plan(tmp_path_factory.mktemp("plan"))


@pytest.mark.parametrize("robot", [1, 2])
def test_the_three_files_agree_as_pymavlink_reads_them(plans, robot):
    home, *waypoints = items(plans / f"robot_{robot}.waypoints")
    assert places([home])[0] == pytest.approx(SCENARIO["robots"]["start"][robot - 1], abs=0.01)
    assert {(item.command, item.frame, item.z) for item in waypoints} == {(16, 3, 0)}
    assert POND.buffer(-5).contains(track(plans, robot)) and track(plans, robot).length > 300

    lat_lon = [[item.x, item.y] for item in waypoints]
    mission = json.loads((plans / f"robot_{robot}.plan").read_text())["mission"]
    assert [item["params"][4:6] for item in mission["items"]] == lat_lon
    assert [item["doJumpId"] for item in mission["items"]] == [item.seq for item in waypoints]
    line = json.loads((plans / "tracks.geojson").read_text())["features"][robot - 1]
    assert np.array(line["geometry"]["coordinates"])[:, ::-1] == pytest.approx(np.array(lat_lon))


def test_the_fence_is_the_area(plans):
    _, *corners = items(plans / "fence_1.waypoints")
    assert [(item.command, item.param1) for item in corners] == [(5001, 4)] * 4 + [(5002, 4)] * 4
    assert (shapely.Polygon(places(corners[:4]), [places(corners[4:])]) ^ POND).area < 1
    assert not shapely.LinearRing(places(corners[:4])).is_ccw
    for name in ("robot_1.plan", "fence_1.waypoints"):
        assert (read_area(plans / name, FRAME)[0] ^ POND).area < 1


def test_mavsdk_imports_the_plan_and_the_waypoints(plans):
    from mavsdk import ComponentType, Configuration, Mavsdk
    from mavsdk.plugins.mission_raw import MissionRaw

    link = mavlink.MAVLink(None, srcSystem=1, srcComponent=1)
    heartbeat = link.heartbeat_encode(mavlink.MAV_TYPE_SURFACE_BOAT, 12, 0, 0, 3).pack(link)
    with Mavsdk(Configuration.create_with_component_type(ComponentType.GROUND_STATION)) as sdk:
        sdk.add_any_connection("raw://")  # Bytes are handed over, and no socket is opened.
        sdk.pass_received_raw_bytes(heartbeat)
        missions = MissionRaw(sdk.first_autopilot(30.0))
        qgc = missions.import_qgroundcontrol_mission(str(plans / "robot_1.plan"))
        text = missions.import_mission_planner_mission(str(plans / "robot_1.waypoints"))
    waypoints = np.array([[w.x, w.y] for w in items(plans / "robot_1.waypoints")[1:]])
    for found in (qgc.mission_items, text.mission_items[-len(waypoints) :]):
        degrees = np.array([[item.x, item.y] for item in found]) / 1e7
        assert degrees == pytest.approx(waypoints, abs=2e-7, rel=0)
    assert [item.command for item in qgc.geofence_items] == [5001] * 4 + [5002] * 4


def test_a_drone_takes_off_to_its_altitude(tmp_path):
    plans = plan(tmp_path, "--altitude=30", robots={"start": 1, "kind": "drone", "max_step": 40})
    _, take_off, *waypoints = items(plans / "robot_1.waypoints")
    assert (take_off.command, take_off.z) == (22, 30)
    assert {(item.command, item.frame, item.z) for item in waypoints} == {(16, 3, 30)}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"origin": None}, "origin"),
        ({"strategy": "random"}, "--strategy horizon"),
        ({"robots": {"start": 1, "kind": "drone"}}, "--altitude"),
    ],
)
def test_what_cannot_be_planned_writes_nothing(tmp_path, capsys, keys, message):
    assert not plan(tmp_path, status=2, **keys).exists()
    assert message in capsys.readouterr().err


def bottom(xy):
    return 5 + np.sin(xy[:, 0] / 40) + np.cos(xy[:, 1] / 30)


def fly(line, path):
    """Write the telemetry log of a boat with an echo sounder that follows `line` at 2 m/s."""
    link, data = mavlink.MAVLink(None, srcSystem=1), b""
    xy = shapely.get_coordinates(line.interpolate(np.arange(0, line.length, 4)))
    for index, (lat, lon, depth) in enumerate(zip(*FRAME.to_degrees(xy), bottom(xy), strict=True)):
        for message in (
            link.global_position_int_encode(0, round(lat * 1e7), round(lon * 1e7), *[0] * 6),
            link.rangefinder_encode(depth, 0),
        ):
            data += struct.pack(">Q", (1_716_199_200 + 2 * index) * 10**6) + message.pack(link)
    path.write_bytes(data)
    return str(path)


@pytest.mark.slow
def test_plan_fly_map_and_plan_the_infill(tmp_path):
    def error_of_map(logs, out):
        area = f"--area={first / 'robot_1.plan'}"
        assert main(["map", *logs, area, "--cell=8", f"--out={tmp_path / out}"]) == 0
        cells = np.genfromtxt(tmp_path / out / "map.csv", delimiter=",", names=True)
        truth = bottom(FRAME.to_metres(cells["lat"], cells["lon"]))
        return np.sqrt(np.mean((cells["mean"] - truth) ** 2))

    keys = {"strategy": "horizon", "steps": 8}
    first = plan(tmp_path / "monday", **keys)
    flown = [track(first, robot) for robot in (1, 2)]
    logs = [fly(line, tmp_path / f"monday_{n}.tlog") for n, line in enumerate(flown)]
    before = error_of_map(logs, "first")

    second = plan(tmp_path / "tuesday", prior=logs, **keys)
    infill = [track(second, robot) for robot in (1, 2)]
    retraced = shapely.union_all(infill) & shapely.union_all(flown).buffer(10)
    assert retraced.length < 0.35 * sum(line.length for line in infill)
    logs += [fly(line, tmp_path / f"tuesday_{n}.tlog") for n, line in enumerate(infill)]
    assert error_of_map(logs, "second") < 0.7 * before


@pytest.mark.parametrize("strategy", ["horizon", "lawnmower"])
@pytest.mark.slow
def test_the_plans_for_a_real_lake_cross_no_land(shared_data, tmp_path, strategy):
    outline = shared_data / "areas/vassiviere_lake.geojson"
    robots = {"start": 3, "kind": "boat", "max_step": 250, "margin": 15}
    keys = {"area": str(outline), "origin": None, "robots": robots, "sensing": {"every": 25}}
    plans = plan(tmp_path, strategy=strategy, steps=30, **keys)
    lake, frame = read_area(outline)
    for robot in (1, 2, 3):
        line = track(plans, robot, frame)
        assert lake.contains(line) and lake.boundary.distance(line) > 14.9 and line.length > 4000
        fence, _ = read_area(plans / f"robot_{robot}.plan", frame)
        assert fence.contains(line) and fence.boundary.distance(line) > 5
        assert (fence - lake).area < 1
        assert len(items(plans / f"fence_{robot}.waypoints")) <= 1 + 64

"""The commands, launch files and variables of the releases so far. Later ones only add to them."""

import csv
import json
import os
import re
import runpy
from pathlib import Path
from xml.etree import ElementTree

import pytest

from fieldsampling_ros.cli.main import main
from fieldsampling_ros.errors import InputError

ROOT = Path(__file__).parents[2]
SCENARIO = """
area: [[0, 0], [120, 0], [120, 90], [0, 90]]
origin: {lat: 45.8, lon: 1.87}
nodes: 1
robots: {start: 2, max_step: 20}
model: {trend: none, space: {kernel: spherical, range: 60}, variance: 1, noise: 0.01}
field: bumps
"""
OVERRIDES = "--seed=1 --steps=2 --strategy=static"
FLAGS = {
    "run": f"--out=o {OVERRIDES} --sim=builtin --sim=gazebo --sim=none --resume --respawn "
    "--only=robot_2,node_1 --run=monday --namespace=lake --use-sim-time --rviz --gui",
    "simulate": f"--out=o {OVERRIDES}",
    "compare": "--strategies=static,random --seeds=2 --seed=1 --out=o",
    "map": "--out=o --area=a.geojson --model=m.yaml --at=p.csv --value=depth --columns=x,y,_,depth "
    "--units=metres --units=degrees --dates=day-first --dates=month-first --pose=/gps/fix "
    "--keep-spikes --cell=10 --time=60 --static --epsg=32631",
    "check": f"--full {OVERRIDES}",
    "report": "",
    "world": "--out=o",
    "policy": "--namespace=lake --strategy=static --sim=builtin",
}
SECOND_RELEASE_FLAGS = {
    "run": "--paused --console=8080 --console=127.0.0.1:0 --no-respawn --real-time-factor=5",
    "plan": f"--out=o {OVERRIDES} --altitude=30 --fence-corners=20",
    "order": "--robot=1,3 --wait=2",
    "console": "--port=0 --port=127.0.0.1:0 --quiet",
    "compare": "--strategies=static --steps=2",
    "map": "--out=o --units=feet --units=ddmm --units=degE7 --layer=a --where=quality>=90 "
    "--no-data=0 --below-limit=half --below-limit=limit --below-limit=zero --below-limit=drop "
    "--area-layer=a --nested=islands --nested=merge --shore --shore=1.5 --contours=2 --noise=0.1 "
    "--transform=auto --transform=log --transform=none --mask",
    "report": "--strict",
    "world": "--seed=1",
    "policy": "--sim=none",
}
LAUNCH_ARGUMENTS = (
    "scenario out run resume seed steps strategy namespace use_sim_time use_respawn paused console"
)
OWN_LAUNCH_ARGUMENTS = {
    "sim": {"rviz": "false"},
    "gazebo": {"gui": "false", "rviz": "false", "real_time_factor": "1"},
    "robot": {"robot": "1"},
    "fusion": {"node": "1"},
    "monitor": {"rviz": "true", "recorder": "true"},
}


@pytest.fixture(autouse=True)
def lake(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("FIELDSAMPLING_DEBUG", raising=False)
    Path("lake.yaml").write_text(SCENARIO)


def assert_files(folder, names):
    assert set(names.split()) <= set(os.listdir(folder))


def assert_columns(file, names):
    with open(file, newline="") as rows:
        assert next(csv.reader(rows))[: names.count(",") + 1] == names.split(",")


def assert_keys(file, names):
    found = json.loads(Path(file).read_text())
    assert set(names.split()) <= set(found)
    return found


@pytest.mark.parametrize(("command", "flags"), [*FLAGS.items(), *SECOND_RELEASE_FLAGS.items()])
def test_every_flag_is_listed_and_accepted(command, flags, capsys):
    flags, order = flags.split(), ["pause"] if command == "order" else []
    assert main([command, "--help"]) == 0
    listed = re.findall(r"--[a-z-]+", capsys.readouterr().out)
    assert {flag.partition("=")[0] for flag in flags} <= set(listed)
    # The line is parsed, and the command gets as far as its missing input.
    assert main([command, *order, "absent.yaml", *flags]) == 2
    assert "usage:" not in capsys.readouterr().err


@pytest.mark.parametrize("order", ["start", "pause", "resume", "home", "release", "stop"])
def test_every_order_is_accepted(order, capsys):
    assert main(["order", order, "absent"]) == 2
    assert "usage:" not in capsys.readouterr().err


def test_simulate_leaves_the_documented_folder():
    flags = ["--out", "run", "--seed", "4", "--steps", "3", "--strategy", "lawnmower"]
    assert main(["simulate", "lake.yaml", *flags]) == 0
    assert_files("run", "report.html map.png map.csv map.tif flags.csv summary.json samples.csv")
    assert_files("run", "scenario.yaml run.json messages.jsonl observed.json")
    assert_columns("run/samples.csv", "step,time,robot,x,y,value,lat,lon")
    assert_columns("run/map.csv", "x,y,mean,std,lat,lon")
    assert_columns("run/flags.csv", "step,robot,flag")
    summary = assert_keys(
        "run/summary.json",
        "format strategy seed steps samples flagged rounds_per_step bytes_per_step "
        "planning_seconds_per_step dropped_messages min_separation travel expected_rmse rmse "
        "coverage_95 average_variance variance_removed",
    )
    assert [summary[key] for key in ("strategy", "seed", "samples")] == ["lawnmower", 4, 6]
    assert main(["simulate", "lake.yaml", *flags]) == 2


def test_a_survey_under_way_leaves_the_documented_folder():
    keys = "max_step: 20, kind: boat, separation: 4}\nsensing: {every: 4}\nstrategy: lawnmower"
    Path("lake.yaml").write_text(SCENARIO.replace("max_step: 20}", keys))
    assert main(["simulate", "lake.yaml", "--steps", "3", "--out", "run"]) == 0
    assert_files("run", "telemetry.csv timeline.csv")
    assert_columns("run/readings.csv", "time,robot,x,y,value,lat,lon")
    assert_columns("run/tracks.csv", "time,robot,x,y,lat,lon")
    assert_keys("run/summary.json", "readings samples_outside failures alarms")


def test_plan_leaves_the_documented_folder():
    assert main(["plan", "lake.yaml", "--strategy=lawnmower", "--steps=4", "--out=plans"]) == 0
    assert_files("plans", "robot_2.plan robot_2.waypoints fence_2.waypoints tracks.geojson")
    for track in assert_keys("plans/tracks.geojson", "features")["features"]:
        assert {"robot", "metres"} <= set(track["properties"])


def test_compare_leaves_the_documented_folder():
    Path("lake.yaml").write_text(SCENARIO + "steps: 2")
    flags = ["--strategies", "static,random", "--seeds", "1", "--seed", "3", "--out", "both"]
    assert main(["compare", "lake.yaml", *flags]) == 0
    assert_files("both", "report.html compare.png runs.csv summary.json static-3 random-3")


def test_map_leaves_the_documented_folder():
    rows = [f"{x},{y},0,{x + y / 2}" for x in range(500, 900, 100) for y in range(500, 900, 100)]
    Path("log.csv").write_text("\n".join(rows))
    flags = ["--columns", "x,y,_,depth", "--value", "depth", "--cell", "50", "--out", "depth"]
    assert main(["map", "log.csv", *flags]) == 0
    assert_files("depth", "map.csv map.tif report.html map.png model.yaml summary.json")
    assert_columns("depth/map.csv", "x,y,mean,std")
    keys = "format samples value origin cell time model variance cross_validation notes"
    assert_keys("depth/summary.json", f"{keys} unit expected_rmse supported")


def test_world_leaves_the_documented_folder():
    assert main(["world", "lake.yaml", "--out", "world"]) == 0
    assert_files("world", "sim.sdf bridge.yaml classic.world")
    assert_files("world", "field.png field.obj ground.mtl boundary.obj")
    bridge = Path("world/bridge.yaml").read_text()
    assert "gazebo/robot_2/odom" in bridge
    assert "gazebo/robot_2/cmd_vel" in bridge


@pytest.mark.parametrize(
    ("flags", "names"),
    [
        (["--sim", "builtin"], "robot_2 node_1 recorder operator field_sensor kinematic_sim"),
        (["--strategy", "persistent"], "belief_server"),
    ],
)
def test_the_policy_has_the_documented_enclaves(capsys, flags, names):
    assert main(["policy", "lake.yaml", "--namespace", "lake", *flags]) == 0
    policy = ElementTree.fromstring(capsys.readouterr().out)
    enclaves = {enclave.get("path") for enclave in policy.iter("enclave")}
    assert {f"/lake/{name}" for name in names.split()} <= enclaves


@pytest.mark.parametrize(
    ("strategy", "names"),
    [
        ("centralised", "step_command partial_gradient total_gradient"),
        ("horizon", "bulletin odometer tours"),
        ("source_seeking", "field_estimate peak"),
        ("persistent", "belief cycle_readings intent tour whereabouts"),
        # Since the second release.
        ("horizon", "stretches itinerary logbook"),
        ("static", "confirmation telemetry alarm track readings"),
    ],
)
def test_each_strategy_keeps_its_radio_topics(capsys, strategy, names):
    assert main(["policy", "demo", "--strategy", strategy]) == 0
    policy = ElementTree.fromstring(capsys.readouterr().out)
    published = {topic.text for topic in policy.iterfind(".//topics[@publish]/topic")}
    assert {f"/radio/{name}" for name in names.split()} <= published


@pytest.mark.parametrize(("name", "defaults"), OWN_LAUNCH_ARGUMENTS.items())
def test_the_launch_files_declare_their_arguments(name, defaults):
    pytest.importorskip("launch.actions", reason="needs launch, which has no wheel: source ROS 2")
    describe = runpy.run_path(ROOT / "launch" / f"{name}.launch.py")["generate_launch_description"]
    declared = {
        argument.name: argument.default_value and "".join(w.text for w in argument.default_value)
        for argument in describe().get_launch_arguments()
    }
    assert set(LAUNCH_ARGUMENTS.split()) <= set(declared)
    assert defaults.items() <= declared.items()
    assert [key for key, default in declared.items() if default is None] == ["scenario"]


@pytest.mark.parametrize(("name", "defaults"), OWN_LAUNCH_ARGUMENTS.items())
def test_the_launch_files_sources_name_their_arguments(name, defaults):
    """What can be told where `launch` is not installed."""
    common = (ROOT / "fieldsampling_ros" / "cli" / "launch.py").read_text()
    source = common + (ROOT / "launch" / f"{name}.launch.py").read_text()
    declared = dict(re.findall(r'(\w+)(?:": |=)\(\s*(None|"\w*"),', source))
    assert set(LAUNCH_ARGUMENTS.split()) <= set(declared)
    assert {key: f'"{default}"' for key, default in defaults.items()}.items() <= declared.items()


def test_the_debug_variable_shows_tracebacks(monkeypatch):
    assert main(["check", "absent.yaml"]) == 2
    monkeypatch.setenv("FIELDSAMPLING_DEBUG", "1")
    with pytest.raises(InputError):
        main(["check", "absent.yaml"])


def test_the_gazebo_variable_is_read(ros_domain, monkeypatch, capsys):
    monkeypatch.setenv("FIELDSAMPLING_GAZEBO", "neither")
    assert main(["run", "lake.yaml", "--sim", "gazebo", "--out", "run"]) == 2
    assert {"FIELDSAMPLING_GAZEBO", "sim", "classic"} <= set(
        re.findall(r"\w+", capsys.readouterr().err)
    )


@pytest.mark.parametrize(
    ("folder", "variable"),
    [
        ("scripts", "FIELDSAMPLING_ROS"),
        ("scripts", "FIELDSAMPLING_VENV"),
        ("scripts", "FIELDSAMPLING_CACHE"),
        ("scripts", "DEBIAN_MIRROR"),
        ("fieldsampling_ros", "FIELDSAMPLING_CACHE"),
        ("fieldsampling_ros", "FASTDDS_BUILTIN_TRANSPORTS"),
        ("fieldsampling_ros", "FASTDDS_DEFAULT_PROFILES_FILE"),
        ("fieldsampling_ros", "FASTRTPS_DEFAULT_PROFILES_FILE"),
        ("fieldsampling_ros", "ROS2_EASY_MODE"),
        ("fieldsampling_ros", "FIELDSAMPLING_CONSOLE_TOKEN"),
        ("benchmarks", "FIELDSAMPLING_DATA"),
        ("benchmarks", "FIELDSAMPLING_BENCHMARK_DATA"),
        ("benchmarks", "SGPTOOLS_PYTHON"),
        ("test", "FIELDSAMPLING_REQUIRE"),
    ],
)
def test_variables_too_slow_to_try_are_still_named_in_the_source(folder, variable):
    files = (path for path in (ROOT / folder).rglob("*") if path.suffix in ("", ".py", ".sh"))
    others = (path for path in files if path.is_file() and not path.samefile(__file__))
    assert any(variable.encode() in path.read_bytes() for path in others)

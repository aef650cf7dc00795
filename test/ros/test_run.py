"""`fieldsampling run` as a user meets it: what it refuses, and how it ends."""

import signal
import subprocess
from pathlib import Path

import pytest

from fieldsampling_ros.cli.main import main
from fieldsampling_ros.results.store.folder import RunFolder
from fieldsampling_ros.ros.launching.deployment import Deployment, mission_processes
from fieldsampling_ros.ros.transport.domain import private_domain, simulation_domain
from fieldsampling_ros.scenario import load_scenario
from testbed.missions import (
    LONER,
    TEAM,
    Launcher,
    journalled_steps,
    samples,
    summary,
    write_scenario,
)


def test_the_demo_has_a_process_for_each_agent(tmp_path):
    folder = RunFolder.create(tmp_path / "out", load_scenario("demo"))
    commands = {p.name: p.command for p in mission_processes(folder, Deployment(namespace="lake"))}
    assert set(commands) == {
        *(f"robot_{number}" for number in range(1, 7)),
        *(f"node_{number}" for number in range(1, 5)),
        *("recorder", "field_sensor", "kinematic_sim"),
    }
    assert "__ns:=/lake/robot_6" in commands["robot_6"]
    assert "__ns:=/lake" in commands["recorder"]
    assert "await_recorder:=true" in commands["robot_6"]
    share = mission_processes(folder, Deployment(sim="none", only=("robot_2", "node_1")))
    assert [process.name for process in share] == ["node_1", "robot_2"]
    assert "await_recorder:=false" in share[1].command


def test_a_simulation_stays_out_of_the_real_fleets_domain(monkeypatch):
    monkeypatch.delenv("ROS_LOCALHOST_ONLY", raising=False)
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "SUBNET")
    monkeypatch.setenv("ROS_DOMAIN_ID", "7")
    with simulation_domain() as one, private_domain() as other:
        assert len({"7", one["ROS_DOMAIN_ID"], other["ROS_DOMAIN_ID"]}) == 3
        assert one["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
    with simulation_domain() as chosen:
        assert chosen["ROS_DOMAIN_ID"] == "7"


@pytest.mark.parametrize(
    ("changes", "flags", "message"),
    [
        ({}, ["--only", "robot_4"], "has no 'robot_4'"),
        ({}, ["--namespace", "two words"], "no ROS namespace"),
        ({}, ["--use-sim-time"], "no /clock"),
        ({}, ["--resume"], "not a run folder"),
        ({"field": None}, [], "--sim none"),
        ({"field": {"file": "absent.csv"}}, [], "absent.csv"),
    ],
)
def test_bad_input_starts_and_makes_nothing(ros_domain, tmp_path, capsys, changes, flags, message):
    scenario, out = write_scenario(tmp_path, TEAM, **changes), tmp_path / "out"
    assert main(["run", str(scenario), "--out", str(out), *flags]) == 2
    assert message in capsys.readouterr().err
    assert not out.exists()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "never overwritten"),
        (["--only", "robot_1"], "never overwritten"),
        (["--resume", "--seed", "5"], "a different scenario"),
        (["--resume", "--sim", "none"], "is a simulation"),
    ],
)
def test_an_existing_run_is_left_alone(ros_domain, tmp_path, capsys, flags, message):
    scenario, out = write_scenario(tmp_path, TEAM), tmp_path / "out"
    RunFolder.create(out, load_scenario(scenario))
    before = {path: path.read_bytes() for path in out.iterdir()}
    assert main(["run", str(scenario), "--out", str(out), *flags]) == 2
    assert message in capsys.readouterr().err
    assert {path: path.read_bytes() for path in out.iterdir()} == before


def test_however_the_launcher_ends_no_process_is_left(ros_domain, tmp_path):
    scenario, out = write_scenario(tmp_path, LONER, steps=10_000), tmp_path / 'a "b": ü'
    (tmp_path / "fieldsampling_ros" / "msg").mkdir(parents=True)  # As beside a clone.
    count = 0
    for number, code in [(signal.SIGINT, 130), (signal.SIGKILL, -9), (signal.SIGTERM, 130)]:
        with Launcher.run(scenario, out, *(["--resume"] if count else []), cwd=tmp_path) as run:
            run.reach(count + 3)
            run.popen.send_signal(number)
            run.finish(code)
        count = max(journalled_steps(out, 1))
        assert code < 0 or (summary(out)["samples"] == count and "--resume" in run.output)
    assert sorted(int(row["step"]) for row in samples(out)) == list(range(1, count + 1))


@pytest.mark.namespaces
def test_a_full_disk_stops_the_team_and_says_so(ros_domain, tmp_path):
    scenario, disk = write_scenario(tmp_path, LONER, steps=10_000), tmp_path / "disk"
    disk.mkdir()
    mounted = ("unshare", "--mount", "sh", "-c", 'mount -t tmpfs -o size=1m - "$0" && exec "$@"')
    with Launcher.run(scenario, disk, prefix=(*mounted, disk)) as run:
        # Only processes in its namespace see the small disk; this path leads there from outside.
        run.out = Path(f"/proc/{run.popen.pid}/root", *disk.parts[1:])
        run.reach(2)
        subprocess.run(["dd", "if=/dev/zero", f"of={run.out}/filler", "bs=4k", "count=300"])
        run.finish(1)
    assert "is full" in run.output.splitlines()[-1]

"""The supervisor, with small real processes in the place of nodes."""

import signal
import subprocess
import sys
from dataclasses import replace

import psutil
import pytest

from fieldsampling_ros.errors import InputError, RunError
from fieldsampling_ros.results.store.folder import RunFolder
from fieldsampling_ros.ros.launching import guard, supervisor
from fieldsampling_ros.ros.launching.deployment import Deployment, mission_processes
from fieldsampling_ros.ros.launching.process import Process
from fieldsampling_ros.ros.launching.supervisor import Supervisor
from fieldsampling_ros.scenario import load_scenario
from testbed.missions import TEAM, survivors, wait_for

pytestmark = pytest.mark.slow


def shell(name, script, role="agent"):
    return Process(name, role, ("sh", "-c", script))


def supervise(folder, *processes, respawn=False):
    """Run to the end; return the supervisor and what it told the operator."""
    told = []
    with Supervisor(processes, folder, {"FOLDER": str(folder)}, told.append, respawn) as team:
        wait_for(lambda: not team.poll(), "the end")
    return team, told


def test_simulators_and_their_children_end_with_the_agents(tmp_path):
    simulator = shell("world", 'sleep 60 & echo $! > "$FOLDER/pid"; wait', "simulator")
    agent = shell("robot_1", 'until [ -s "$FOLDER/pid" ]; do sleep 0.01; done')
    team, told = supervise(tmp_path, simulator, agent)
    assert team.having("agent")[0].exit_code == 0
    assert told == []
    pid = int((tmp_path / "pid").read_text())
    assert not psutil.pid_exists(pid) or not survivors([psutil.Process(pid)])


def test_the_mission_outlives_an_agent_and_the_recorder(tmp_path):
    team, told = supervise(
        tmp_path,
        shell("robot_1", "kill -9 $$"),
        shell("recorder", "echo no luck; exit 1", "recorder"),
        shell("robot_2", "sleep 0.3"),
    )
    assert [child.exit_code for child in team.children] == [-9, 1, 0]
    assert any("robot_1 was killed by signal 9" in line for line in told)
    assert any("recorder: no luck" in line for line in told)


def test_respawn_gives_up_on_a_process_that_keeps_dying(tmp_path):
    supervise(tmp_path, shell("robot_1", "echo born; kill -9 $$"), respawn=True)
    assert (tmp_path / "robot_1.log").read_text().count("born") == 1 + supervisor.MAX_RESTARTS


def test_warnings_reach_the_operator_and_chatter_does_not(tmp_path):
    script = "echo '[INFO] [1.5] [a.b]: fine'; echo '[WARN] [2.5] [a.b]: odom is silent'"
    assert supervise(tmp_path, shell("robot_1", script))[1] == ["robot_1: odom is silent"]


def test_refused_input_and_a_dead_simulator_end_the_run(tmp_path):
    with pytest.raises(InputError, match="robot_1: no such type"):
        supervise(tmp_path, shell("robot_1", "echo no such type; exit 2"), shell("b", "sleep 60"))
    with pytest.raises(RunError, match="world was killed"):
        supervise(tmp_path, shell("world", "kill -9 $$", "simulator"), shell("b", "sleep 60"))


def test_a_hung_agent_that_ignores_sigterm_does_not_keep_the_run_open(tmp_path, monkeypatch):
    monkeypatch.setattr(supervisor, "LINGER", 0.2)
    monkeypatch.setattr(guard, "GRACE", 0.2)
    team, _ = supervise(
        tmp_path,
        shell("robot_1", "trap '' TERM; sleep 60"),
        shell("robot_2", "sleep 0.2"),
        shell("recorder", "true", "recorder"),
    )
    assert team.children[0].popen.returncode == -signal.SIGKILL


@pytest.mark.parametrize(("only", "waits"), [(None, False), (("recorder", "node_1"), True)])
def test_a_recorder_waits_for_the_robots_of_other_hosts(tmp_path, monkeypatch, only, waits):
    monkeypatch.setattr(supervisor, "LINGER", 0)
    folder = RunFolder.create(tmp_path / "out", load_scenario(TEAM))
    recorder, *_ = mission_processes(folder, Deployment(sim="none", only=only))
    script = "sleep 0.5" if waits else "sleep 600"
    stand_in = replace(recorder, command=("sh", "-c", f'{script}; touch "$FOLDER/delivered"'))
    supervise(tmp_path, stand_in, shell("node_1", "true"))
    assert (tmp_path / "delivered").exists() == waits


def test_a_process_cannot_run_twice_in_one_folder(tmp_path):
    robot = shell("robot_1", "sleep 60")
    with Supervisor([robot], tmp_path, {}, print), pytest.raises(InputError, match="still running"):
        supervise(tmp_path, robot)


def test_a_killed_launcher_leaves_nothing_behind(tmp_path):
    program = (
        "import pathlib, time\n"
        "from fieldsampling_ros.ros.launching.process import Process\n"
        "from fieldsampling_ros.ros.launching.supervisor import Supervisor\n"
        "robot = Process('robot_1', 'agent', ('sh', '-c', 'sleep 60 & echo ready; wait'))\n"
        "with Supervisor([robot], pathlib.Path(), {}, print):\n"
        "    pathlib.Path('started').touch()\n"
        "    time.sleep(60)\n"
    )
    with subprocess.Popen([sys.executable, "-c", program], cwd=tmp_path) as launcher:
        wait_for((tmp_path / "started").exists, "the launcher")
        wait_for((tmp_path / "robot_1.log").read_text, "the robot")
        family = psutil.Process(launcher.pid).children(recursive=True)
        launcher.kill()
    assert len(family) == 3
    wait_for(lambda: not survivors(family), "the end of every process")

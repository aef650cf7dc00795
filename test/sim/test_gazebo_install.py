"""How a Gazebo is installed and found."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

from fieldsampling_ros.errors import InputError, RunError
from fieldsampling_ros.ros.launching.gazebo import find_gazebo, gazebo_processes
from fieldsampling_ros.scenario import load_scenario
from fieldsampling_ros.sim.gazebo.classic import Classic
from fieldsampling_ros.sim.gazebo.gz_sim import GzSim
from support.gazebo import YARD

SCRIPT = Path(__file__).resolve().parents[2] / "scripts" / "install-gazebo"


def having(kind):
    return load_scenario({**YARD, "robots": YARD["robots"] | {"kind": kind}})


def only_on_path(folder, *programs):
    folder.mkdir()
    for program in programs:
        (folder / program).symlink_to(shutil.which(program))
    return str(folder)


@pytest.fixture
def bare(tmp_path, monkeypatch):
    """Makes the machine one with an empty cache, no ROS and nothing on its PATH but `path`."""

    def strip(path=tmp_path):
        monkeypatch.setenv("PATH", str(path))
        monkeypatch.setenv("FIELDSAMPLING_CACHE", str(tmp_path))
        for variable in ("AMENT_PREFIX_PATH", "FIELDSAMPLING_GAZEBO", "MAMBA_EXE", "CONDA_EXE"):
            monkeypatch.delenv(variable, raising=False)

    return strip


@pytest.mark.parametrize(
    ("kind", "choice", "advice"),
    [
        ("ground", "", "install-gazebo or .*ros_gz.*install-gazebo --classic"),
        ("ground", "classic", ": run scripts/install-gazebo --classic"),
        ("ground", "11", "use sim or classic"),
        ("boat", "", "floats boats: run scripts/install-gazebo .*for Gazebo Sim$"),
        ("boat", "classic", "boats need Gazebo Sim"),
        ("drone", "", "robots.kind is drone.*built-in simulator"),
    ],
)
def test_a_machine_without_a_fit_gazebo_is_told_the_mend(kind, choice, advice, bare, monkeypatch):
    bare()
    monkeypatch.setenv("FIELDSAMPLING_GAZEBO", choice)
    with pytest.raises(InputError, match=advice):
        find_gazebo(having(kind))


@pytest.mark.gazebo
def test_gz_on_the_path_is_enough_without_ros_gz_bridge(bare):
    installed = GzSim.find()
    bare(installed.program.parent)
    assert find_gazebo(load_scenario("yard")) == installed


@pytest.mark.gazebo
def test_a_missing_compiler_is_named(tmp_path, bare):
    gazebo = GzSim.find()
    bare()
    with pytest.raises(RunError, match=r"Gazebo Sim \d+.*needs g\+\+"):
        gazebo.add_plugin(tmp_path)


@pytest.mark.gazebo
@pytest.mark.parametrize(
    ("kind", "factor", "bridged"), [("ground", 1, True), ("ground", 5, False), ("boat", 1, False)]
)
def test_ros_gz_bridge_is_started_where_it_serves(kind, factor, bridged, tmp_path, monkeypatch):
    """Only the command lines: the file that stands where the bridge would is never run."""
    bridge = tmp_path / "lib" / "ros_gz_bridge" / "parameter_bridge"
    bridge.parent.mkdir(parents=True)
    bridge.touch()
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    monkeypatch.setenv("FIELDSAMPLING_GAZEBO", "sim")
    server, _window, *others, node = gazebo_processes(having(kind), tmp_path, "", factor)
    assert [other.command[0] for other in others] == [str(bridge)] * bridged
    assert ('gazebo:="sim"' in node.command) == bridged
    assert bool(server.environment["FIELDSAMPLING_PORT_FILE"]) != bridged
    for process in (server, *others):
        assert process.environment["GZ_IP"] == "127.0.0.1"
        assert process.environment["GZ_PARTITION"] == server.environment["GZ_PARTITION"]


def install(*words):
    done = subprocess.run([SCRIPT, *words], capture_output=True, text=True, timeout=60)
    return done.returncode, done.stdout + done.stderr


def test_the_script_says_how_to_get_conda_and_refuses_other_versions(tmp_path, bare):
    bare(only_on_path(tmp_path / "bin", "bash", "sed", "mkdir", "flock"))
    code, said = install()
    assert (code, "needs micromamba, mamba or conda" in said) == (1, True)
    assert GzSim.find() is Classic.find() is None
    assert install("7") == (2, "install-gazebo: give 8, 9, 10, --classic or nothing, not '7'\n")


@pytest.mark.gazebo
def test_the_script_leaves_an_installed_gazebo_alone(tmp_path, bare):
    path = os.pathsep.join([str(GzSim.find().program.parent), os.defpath])
    bare(path)
    code, said = install()
    assert (code, "already installed" in said) == (0, True)
    assert not list(tmp_path.iterdir())

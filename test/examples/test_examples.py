"""Every example runs. The packages are installed by pip, from a copy outside the checkout."""

import json
import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml

from support.watching import Watcher, mission
from testbed.missions import Launcher, summary, write_scenario

EXAMPLES = Path(__file__).parents[2] / "examples"
SPIRAL, CAUCHY, VORONOI = (
    EXAMPLES / name / "scenario.yaml" for name in ("spiral", "cauchy", "voronoi")
)
OUTPUTS = {
    "krige.py": r"Depth at \(25, 15\): 4\.\d\d m",
    "survey.py": r"24 samples\. The warmest: 1[2-5]\.\d C",
    "compare_paths.py": r"min_variance: 0\.\d+\nlawnmower: 0\.\d+\nstatic: \d\.\d+",
}


@pytest.mark.parametrize("program", sorted(EXAMPLES.glob("*.py")), ids=lambda path: path.name)
def test_a_program_is_short_and_runs(program, capsys):
    assert len(program.read_text().splitlines()) < 30
    runpy.run_path(program, run_name="__main__")
    assert re.match(OUTPUTS[program.name], capsys.readouterr().out)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    copy = shutil.copytree(EXAMPLES, tmp_path_factory.mktemp("plugins") / "examples")
    packages = [file.parent for file in copy.glob("*/pyproject.toml")]
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check"]
    pip = [sys.executable, "-m", "pip", "install", *offline, "--target", copy.parent / "site"]
    subprocess.run([*pip, *packages], check=True, timeout=300)
    shutil.rmtree(copy)
    return copy.parent / "site"


@pytest.fixture
def installed(site, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(site), prepend=os.pathsep)


def fieldsampling(*words):
    command = [sys.executable, "-m", "fieldsampling_ros.cli.main", *map(str, words)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    return done.stdout


def samples(out):
    rows = np.genfromtxt(out / "samples.csv", delimiter=",", names=True)
    return np.sort(rows, order=["step", "robot"])


def check_spirals(out):
    rows = samples(out)
    assert len(rows) == 60
    east, north = rows["x"] - np.where(rows["robot"] == 1, 25, 75), rows["y"] - 25
    radii = 7 * np.sqrt((rows["step"] - 1) / np.pi)
    np.testing.assert_allclose(east + 1j * north, radii * np.exp(2j * np.pi * radii / 7), atol=1e-5)
    listed = json.loads((out / "summary.json").read_text())["spiral_radii"]
    assert listed == pytest.approx({"robot_1": radii.max(), "robot_2": radii.max()})
    assert re.search(r"The spirals</h2>\n<p>Their turns are 7 m apart.</p>\n<img", report(out))


def report(out):
    return (out / "report.html").read_text()


@pytest.mark.slow
def test_the_spiral_flies_in_lockstep(installed, tmp_path):
    fieldsampling("simulate", SPIRAL, "--out", tmp_path / "run")
    check_spirals(tmp_path / "run")


def test_the_spiral_flies_over_ros_with_its_overlay(installed, tmp_path, ros_domain):
    from visualization_msgs.msg import MarkerArray

    with Watcher(ros_domain) as viewer:
        heard = viewer.listen(MarkerArray, "/display/strategy")
        with mission(SPIRAL, tmp_path / "run") as run:
            viewer.until(lambda: run.poll() is not None, "the mission's end")
    assert run.returncode == 0
    check_spirals(tmp_path / "run")
    drawn = [marker for marker in heard[-1].markers if marker.ns == "spirals"]
    for marker, centre in zip(drawn, (25 + 25j, 75 + 25j), strict=True):
        offsets = np.array([complex(point.x, point.y) for point in marker.points]) - centre
        on_spiral = abs(offsets) * np.exp(2j * np.pi * abs(offsets) / 7)
        np.testing.assert_allclose(offsets, on_spiral, atol=1e-6)


@pytest.mark.parametrize("command", ["simulate", pytest.param("run", marks=pytest.mark.ros)])
@pytest.mark.slow
def test_the_kernel_flies(installed, tmp_path, command):
    fieldsampling(command, CAUCHY, "--out", tmp_path / "run")
    assert len(samples(tmp_path / "run")) == 12
    kernel = f"cauchy in space (correlation range {12 * np.sqrt(19):.4g} m)"
    assert kernel in report(tmp_path / "run")


@pytest.mark.slow
def test_a_plugin_is_compared_with_a_built_in_strategy(installed, tmp_path):
    flags = ["--strategies", "spiral,static", "--seeds", 1, "--steps", 4]
    table = fieldsampling("compare", CAUCHY, *flags, "--out", tmp_path / "runs")
    assert table.splitlines()[0].split() == ["spiral", "static"]


@pytest.mark.slow
def voronoi_scenario(folder, **changes):
    """With a given model, which spares each robot a fit at each step."""
    model = {"space": {"kernel": "matern32", "length": 25}, "variance": 1, "noise": 0.01}
    return write_scenario(folder, yaml.safe_load(VORONOI.read_text()), model=model, **changes)


def check_survivors(out, last_step):
    """Robot 2 was lost early. The others have finished, and spread out over its cell too."""
    rows = samples(out)
    assert rows["step"][rows["robot"] == 2].max() < last_step
    assert rows["robot"][rows["step"] == last_step].tolist() == [1, 3, 4]
    assert summary(out)["min_separation"] >= 3
    assert len({(x > 80, y > 50) for x, y in rows[["x", "y"]][rows["step"] > 3]}) == 4


@pytest.mark.slow
def test_voronoi_leaves_less_error_than_random_walks(installed, tmp_path):
    errors = {}
    for name in ("voronoi", "random"):
        fieldsampling("simulate", VORONOI, "--strategy", name, "--out", tmp_path / name)
        errors[name] = summary(tmp_path / name)["rmse"]
    assert errors["voronoi"] < 0.5 * errors["random"]


@pytest.mark.slow
def test_voronoi_outlives_a_robot_in_lockstep(installed, tmp_path):
    scenario = voronoi_scenario(tmp_path, faults=[{"robot": 2, "after_step": 3}])
    fieldsampling("simulate", scenario, "--out", tmp_path / "run")
    check_survivors(tmp_path / "run", 15)


def test_voronoi_outlives_a_killed_robot_over_ros(installed, tmp_path, ros_domain):
    with Launcher.run(voronoi_scenario(tmp_path, steps=25), tmp_path / "run") as run:
        run.reach(3, robot=2)
        run.member("robot_2").kill()
        run.finish()
    check_survivors(tmp_path / "run", 25)


def test_no_strategy_loads_its_section_or_overlay_to_fly(installed):
    program = (
        "import sys; from fieldsampling_ros.planning.registry import *;"
        "[*map(find_strategy, strategy_names())]; print(*sys.modules)"
    )
    modules = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert "fieldsampling_spiral" in modules
    unwanted = r"matplotlib|rclpy|fieldsampling.*\.(report|overlay)"
    assert not [name for name in modules if re.fullmatch(unwanted, name)]

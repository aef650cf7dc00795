"""The commands of docs/tutorial.md, taken from the page and run in its order."""

import json
import os
import re
import signal
import subprocess
import sys
from pathlib import Path
from urllib.request import urlopen

import numpy as np
import pytest
import yaml

from fieldsampling_ros.results.store.status import read_status
from testbed.missions import Launcher, summary, wait_for

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "tutorial.md").read_text()
SCENARIO = re.search(r"(?s)```yaml\n(.*?)```", PAGE)[1]
KEYS = yaml.safe_load(SCENARIO)


def commands(step):
    """The lines of the shell blocks under that numbered heading."""
    section = re.search(rf"(?s)\n## {step}\. (.*?)(?=\n## |\Z)", PAGE)[1]
    return "".join(re.findall(r"(?s)```sh\n(.*?)```", section)).splitlines()


def shell(line):
    done = subprocess.run(line, shell=True, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def in_terminal(line, name):
    return Launcher(["sh", "-c", f"exec {line}"], Path(name))


@pytest.fixture(autouse=True)
def lake(tmp_path, monkeypatch):
    """The page's opening, less the set-up that the tests have had already."""
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    opening = re.search(r"(?s)```sh\n.*?\n(.*?)\n```", PAGE)[1]
    monkeypatch.chdir(tmp_path)
    monkeypatch.chdir(shell(f"{opening} && pwd").strip())
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    Path("lake.yaml").write_text(SCENARIO)


def test_no_command_of_the_page_is_left_out():
    assert re.findall(r"(?m)^## (\d)", PAGE) == list("1234567")
    assert [len(commands(step)) for step in range(1, 8)] == [0, 1, 1, 1, 6, 1, 2]


@pytest.mark.slow
def test_the_check_and_the_rehearsal():
    assert "warning" not in shell(*commands(2))
    assert "ALARM" not in shell(*commands(3))
    result = summary(Path("rehearsal"))
    assert max(result["rmse"], result["expected_rmse"]) < 1.1 * KEYS["until"]["error"]
    Path("lake.yaml").write_text(SCENARIO.replace("margin: 3", "margin: 0"))
    assert "robots.margin" in shell(*commands(2))


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 15])
def test_a_second_day_does_not_end_before_a_track_has_come_near_the_deep_basin(seed):
    """The tracks round the basin are smooth, so the map expects 0.2 m while it is out by 0.75 m."""
    prior = ROOT / "test" / "fixtures" / "maps" / "short_monday.csv"
    Path("tuesday.yaml").write_text(yaml.safe_dump(KEYS | {"prior": str(prior), "seed": seed}))
    shell(commands(7)[1])
    assert summary(Path("tuesday"))["rmse"] < KEYS["until"]["error"]


@pytest.mark.gazebo
def test_gazebo(ros_domain):
    shell(*commands(4))
    result = summary(Path("gazebo"))
    assert (result["samples"], result["groundings"]) == (10, 0)
    assert result["readings"] > 10


def test_two_days_on_the_water(ros_domain):
    export, launch, run, start, home, release = commands(5)
    name, value = export.removeprefix("export ").split("=")
    assert os.environ[name] == value
    monday = Path("monday")

    def status(condition, what):
        def holds():
            assert team.popen.poll() is None, team.output
            return (now := read_status(monday / "status.json")) and condition(now)

        wait_for(holds, what, seconds=300)

    def checks_pass(now):
        return all(boat.checks and not any(boat.checks.values()) for boat in now.agents[:2])

    def soundings():
        with urlopen(f"{url}api/state") as answer:
            return json.load(answer)["readings"]

    with in_terminal(launch, "boats") as boats, in_terminal(run, "monday") as team:
        status(lambda now: checks_pass(now) and now.agents[2].link_age is not None, "the checks")
        url = wait_for(lambda: re.search(r"Console: (\S+)", team.output), "the address")[1]
        assert "confirmed by robot_1, robot_2" in shell(start)
        status(lambda now: now.phase == "surveying", "the survey")
        status(lambda _: soundings() >= 30, "some soundings")
        shell(home)
        status(lambda now: now.phase == "holding", "the boats to be home")
        wait_for((monday / "report.html").exists, "the report")
        ends = [boat.position for boat in read_status(monday / "status.json").agents[:2]]
        shell(release)
        team.finish()
        boats.popen.send_signal(signal.SIGINT)
        boats.finish()
    assert team.output.count("Report: ") == 1
    assert np.linalg.norm(np.subtract(ends, KEYS["robots"]["start"]), axis=1).max() < 10
    *_, x, y, depths = np.loadtxt(monday / "readings.csv", delimiter=",", skiprows=1).T[:5]
    assert np.sqrt(np.mean((depths - true_depth(x, y)) ** 2)) < 0.25

    shell(*commands(6))
    for name in re.findall(r"`(depths/[\w.]+)`", PAGE):
        assert Path(name).stat().st_size
    cells = np.genfromtxt("depths/map.csv", delimiter=",", names=True)
    assert np.abs([cells["lat"] - 60.3, cells["lon"] - 24.5]).max() < 0.002
    assert 0 < np.isnan(cells["mean"]).mean() < 1

    for line in commands(7):
        shell(line)
    # Monday is different each time. A map of it alone is out by about 2 m.
    assert summary(Path("tuesday"))["rmse"] < 2 * KEYS["until"]["error"]
    assert len(Path("tuesday/inputs/prior.csv").read_text().splitlines()) > len(depths)


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_the_stand_in_boats_end_cleanly_on_a_signal_that_comes_as_they_publish(name, ros_domain):
    program = f"""
import boats, signal, time
tick = boats.Boat.tick
def signalled(boat):
    signal.raise_signal(signal.{name})
    time.sleep(0.2)
    tick(boat)
boats.Boat.tick = signalled
boats.main()
"""
    command = [sys.executable, "-c", program, "lake.yaml"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr


def true_depth(x, y):
    return KEYS["field"]["offset"] + sum(
        bump["height"]
        * np.exp(-((x - bump["at"][0]) ** 2 + (y - bump["at"][1]) ** 2) / 2 / bump["width"] ** 2)
        for bump in KEYS["field"]["bumps"]
    )

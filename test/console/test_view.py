"""What the page and the terminal are shown."""

import base64
import io
import json

import numpy as np
import pytest
from rich.console import Console

from fieldsampling_ros.agents.messages import Measurement
from fieldsampling_ros.console.field import FieldPainter
from fieldsampling_ros.console.terminal import WarningPrinter, render
from fieldsampling_ros.console.view import View
from fieldsampling_ros.scenario import load_scenario
from testbed.missions import LONER
from testbed.shore import Shore

KEYS = LONER | {"robots": {"start": 2, "max_step": 15}, "steps": 10}


def sail(shore, steps):
    """Twenty seconds for each step."""
    for step in steps:
        for second in range(20):
            for robot in (1, 2):
                shore.status(robot, "moving")
                shore.telemetry(robot, (step + second / 20, 30 * robot, 0), battery=1 - step / 10)
                if not second:
                    shore.sample(robot, step, step, 30 * robot)
                    shore.readings(robot, 2 * step, [[shore.time, step, 30 * robot, 1]])
                    shore.track(robot, 2 * step + 1, [[shore.time, step, 30 * robot]])
            shore.wait(1)


def test_a_moment_is_replayed_as_it_was_seen_live(tmp_path):
    shore = Shore(tmp_path, KEYS)
    view = View(shore.folder)
    sail(shore, (1, 2))
    shore.alarm(2, 99, "stuck", "is stuck")
    shore.wait(1)
    shore.publish()
    live = view.state(None, 0, 0)
    shore.restart()
    sail(shore, (3, 4))
    shore.recorder.close()
    shore.publish()
    replay = View(shore.folder).state(live["moments"] - 1, 0, 0)
    for key in ("seconds", "step", "samples", "readings", "alarms"):
        assert replay[key] == live[key], key
    for key in ("state", "position", "battery", "troubles"):
        assert [a[key] for a in replay["agents"]] == [a[key] for a in live["agents"]], key
    now = view.state(None, len(live["new_fixes"]), len(live["new_samples"]))
    assert (now["phase"], now["seconds"], now["samples"]) == ("ended", 81, 8)
    assert [row[1:] for row in live["new_fixes"] + now["new_fixes"]] == [
        row[1:] for row in replay["new_fixes"]
    ]


@pytest.mark.parametrize(("until", "seconds"), [(None, 6 * 20), ({"minutes": 2}, 40)])
def test_the_time_left_is_by_the_pace_or_the_limit(tmp_path, until, seconds):
    shore = Shore(tmp_path, KEYS | {"until": until})
    sail(shore, (1, 2, 3, 4))
    shore.publish()
    assert View(shore.folder).state(None, 0, 0)["seconds_left"] == pytest.approx(seconds, abs=1)


def test_the_time_left_of_a_rehearsal_allows_for_its_fast_clock(tmp_path):
    shore = Shore(tmp_path, KEYS | {"steps": None, "until": {"minutes": 10}})
    shore.folder.simulated = True
    shore.sample(1, 1, 0, 0)
    for second in range(20):
        shore.telemetry(1, (0, 0, 0), time=10.0 * second)
        shore.wait(1)
    shore.publish()
    assert View(shore.folder).state(None, 0, 0)["seconds_left"] == pytest.approx(40, abs=2)


@pytest.mark.parametrize(("places", "seconds"), [(7, 7 * 20), (30, None)])
def test_the_time_left_to_an_error_is_that_of_the_longest_tour(tmp_path, places, seconds):
    keys = {"steps": None, "until": {"error": 0.1}, "strategy": "horizon", "sensing": 2}
    shore = Shore(tmp_path, KEYS | keys)
    sail(shore, (1, 2, 3, 4))
    for robot, count in ((1, 3), (2, places)):
        shore.telemetry(robot, (0, 0, 0), plan=np.ones(2 * count))
    shore.publish()
    assert View(shore.folder).state(None, 0, 0)["seconds_left"] == seconds


def test_damaged_logs_do_not_break_the_page(tmp_path):
    shore = Shore(tmp_path, KEYS)
    sail(shore, (1,))
    for log in (*shore.folder.replayed_logs, shore.folder.timeline_file):
        with log.open("ab") as file:
            file.write(b'\xff,nan\n[]\n1,1,1\n{"sender":"robot_1","step":1,"type":"Tours"\n1,2')
    shore.folder.status_file.write_text("")
    state = View(shore.folder).state(None, 0, 0)
    assert (state["samples"], state["readings"], state["running"]) == (2, 2, False)
    json.dumps(state, allow_nan=False)


def test_each_cell_of_the_map_lies_where_the_page_puts_it():
    scenario = load_scenario(KEYS | {"area": [[500, 100], [600, 100], [500, 170]]})
    places = scenario.area.grid(150)
    samples = [Measurement(1, i, 0.0, x, y, x - 3 * y) for i, (x, y) in enumerate(places, start=1)]
    painter = FieldPainter(scenario)
    layer, grid = painter.paint(samples, [])["mean"], painter.grid
    cells = np.frombuffer(base64.b64decode(layer["cells"]), np.uint8).reshape(grid["height"], -1)
    west, south, east, north = grid["bounds"]
    rows = ((north - places[:, 1]) / (north - south) * grid["height"]).astype(int)
    columns = ((places[:, 0] - west) / (east - west) * grid["width"]).astype(int)
    shown = layer["low"] + (cells[rows, columns] - 1) / 254 * (layer["high"] - layer["low"])
    assert shown == pytest.approx(places @ [1, -3], abs=4)
    assert cells[0, -1] == 0


def test_the_table_shows_trouble_first_and_text_as_text(tmp_path):
    shore = Shore(tmp_path, KEYS | {"robots": {"start": 12}})
    shore.status(11, "moving")
    shore.telemetry(11, (12.34, 5, 0), battery=0.42, reading=7.5)
    shore.alarm(11, 1, "stuck", "[bold]is\x1b[2J stuck")
    screen = Console(file=io.StringIO(), width=100)
    screen.print(render("lake", shore.publish(), rows=3))
    lines = screen.file.getvalue().splitlines()
    assert " ".join(lines[2].split()) == "robot_11 moving 12.3 5.0 0 s 42% 7.5 [bold]is [2J stuck"
    assert lines[-1] == "and 9 more"


def test_a_problem_is_printed_once_each_time_that_it_happens(capsys):
    robot, recorder = "robot_1, step 4: is stuck", "recorder: ALARM robot_1: is stuck"
    lines = recorder, robot, robot, recorder, recorder, "other", "other"
    printer, alarm = WarningPrinter(), "ALARM robot_1: is stuck"
    printed = []
    for line in lines:
        printer.show(line)
        printed.append(capsys.readouterr().err.strip() or None)
    assert printed == [alarm, None, robot, None, alarm, "other", "other"]

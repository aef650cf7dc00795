"""The recorder's alarms, and the judgement of a run on real robots."""

import pytest

from fieldsampling_ros.agents.messages import Confirmation, Order
from fieldsampling_ros.cli.main import main
from fieldsampling_ros.results.report.verdict import Verdict
from fieldsampling_ros.results.run import Run
from fieldsampling_ros.results.store.alarms import read_alarms
from fieldsampling_ros.results.store.orders import new_request
from testbed.missions import LONER, summary, write_scenario
from testbed.shore import Shore

ROBOTS = {"start": [[20, 20], [60, 20]], "max_step": 15, "separation": 5, "tolerance": 1}
KEYS = LONER | {"robots": ROBOTS, "steps": 3}


@pytest.fixture
def shore(tmp_path):
    return Shore(tmp_path, KEYS)


def survey(shore, steps=3, places=((20, 20), (60, 20))):
    for step in range(1, steps + 1):
        for robot, (x, y) in enumerate(places, start=1):
            shore.status(robot, "sampling")
            shore.sample(robot, step, x, y + 5 * step, value=x + step)


def alarms(shore):
    return [
        (alarm.agent, alarm.kind, alarm.over) for alarm in read_alarms(shore.folder.alarms_file)
    ]


def verdict(shore):
    return Verdict(Run(shore.folder))


def confirm(shore, *robots):
    serial = [message for message in shore.sent if isinstance(message, Order)][-1].serial
    for robot in robots:
        shore.hear(robot, Confirmation(serial))


def test_a_slower_robot_is_not_taken_for_lost_when_a_survey_under_way_is_cut_short(tmp_path):
    shore = Shore(tmp_path, KEYS | {"strategy": "lawnmower", "sensing": {"every": 2}, "steps": 9})
    survey(shore, steps=1)
    survey(shore, steps=4, places=[(20, 20)])
    assert verdict(shore).warnings() == ["The mission stopped after step 4 of 9."]
    for _ in range(20):
        shore.status(1, "moving")
        shore.wait(1)
    assert "Robot 2 delivered nothing after step 1." in verdict(shore).warnings()


def test_a_healthy_run_has_nothing_to_say(shore, caplog):
    survey(shore)
    assert (verdict(shore).failures, verdict(shore).warnings(), caplog.text) == ([], [], "")


@pytest.mark.parametrize(
    ("ending", "over_target", "warned"),
    [("error", 1.05, False), ("error", 1.15, True), ("steps", 1.05, True), ("steps", 0.95, False)],
)
def test_the_final_map_is_held_to_until_error_whatever_ended_the_survey(
    tmp_path, ending, over_target, warned
):
    def judged(name, target):
        shore = Shore(tmp_path / name, KEYS | {"strategy": "horizon", "until": {"error": target}})
        survey(shore)
        shore.telemetry(1, (20, 35, 0), ended=ending)
        return Run(shore.folder)

    expected = judged("first", 1).score.std
    found = Verdict(judged("second", expected / over_target))
    assert found.endings["robot_1"] == ending
    said = f"was not reached: the final map expects an error of {expected:.3g}."
    assert any(said in warning for warning in found.warnings()) == warned


def test_silence_is_an_alarm_once_and_ends_when_it_is_heard(shore, caplog):
    survey(shore, steps=1)
    for _ in range(20):
        shore.status(1, "paused")
        shore.wait(1)
        assert bool(alarms(shore)) == (shore.time > shore.mission.timing.timeout)
    shore.restart()
    for _ in range(10):
        shore.status(1, "paused")
        shore.wait(1)
    assert alarms(shore) == [("robot_2", "silent", False)]
    assert [member.state for member in shore.publish().agents] == ["paused", "silent"]
    shore.status(2, "moving")
    shore.wait(1)
    assert alarms(shore) == [("robot_2", "silent", True)]
    assert caplog.text.count("ALARM robot_2: has fallen silent") == 1


def test_a_robots_alarm_is_kept_once_until_the_robot_drops_it(shore):
    shore.time = 5.0
    shore.alarm(1, 4, "stuck", "is stuck")
    shore.restart()
    shore.alarm(1, 4, "stuck", "is stuck")
    shore.time = 6.0
    shore.telemetry(1, (), alarms=("stuck",))
    assert alarms(shore) == [("robot_1", "stuck", False)]
    shore.telemetry(1, ())
    shore.alarm(1, 4, "stuck", "is stuck")
    shore.alarm(1, 5, "stuck", "is stuck")
    shore.time = 5.5  # Overtaken by the alarm.
    shore.telemetry(1, ())
    assert alarms(shore) == [("robot_1", "stuck", True), ("robot_1", "stuck", False)]


@pytest.mark.parametrize(("gap", "near"), [(1.9, True), (5.5, False)])
def test_the_closest_approach_is_that_of_the_tracks(shore, gap, near):
    """They lie side by side before the start, and pass each other between two fixes."""
    for robot in (1, 2):
        shore.track(robot, 1, [[-10, 0, robot], [-9, 0, robot]])
        shore.telemetry(robot, (0, robot, 0))
    survey(shore)
    for second in range(6):
        for robot, x, y in ((1, 30 + 3 * second, 40), (2, 45 - 3 * second, 40 + gap)):
            shore.telemetry(robot, (x, y, 0))
            shore.track(robot, 2 + second, [[second, x, y]])
        shore.time += 1
    assert verdict(shore).closest == (pytest.approx(gap), 2.5, (1, 2))
    assert alarms(shore) == [("robot_1", "near robot_2", True)] * near
    assert (
        any("robot_1 and robot_2 came within 1.9 m" in w for w in verdict(shore).warnings()) == near
    )


def test_samples_outside_and_alarms_reach_the_summary_and_the_report(shore, capsys):
    survey(shore, places=((20, 20), (116, 20)))
    shore.alarm(1, 1, "displaced", "was <b>moved</b>")
    shore.recorder.close()
    assert main(["report", str(shore.folder.path)]) == 0
    assert main(["report", str(shore.folder.path), "--strict"]) == 1
    assert "robot_2: took 3 of its 3 samples outside" in capsys.readouterr().err.splitlines()[-1]
    found = summary(shore.folder.path)
    assert (found["samples_outside"], len(found["failures"])) == (3, 1)
    assert [alarm["kind"] for alarm in found["alarms"]] == ["sample_outside", "displaced"]
    page = shore.folder.report_file.read_text()
    for words in ("did not do its job", "by up to 16 m", "was &lt;b&gt;moved"):
        assert words in page


def test_a_robot_that_gives_up_fails_the_run_until_it_works_again(shore):
    survey(shore, steps=2)
    shore.sample(1, 3, 20, 40)
    shore.status(2, "failed", "gave up: it has no pose")
    shore.alarm(2, 1, "gave_up", "gave up: it has no pose", failed=True)
    shore.time = 9.0
    shore.telemetry(2, (), ended="failed")
    shore.status(2, "released")
    assert verdict(shore).failures == ["robot_2: gave up: it has no pose"]
    shore.telemetry(2, (60, 30, 0))
    assert verdict(shore).failures == []


@pytest.mark.parametrize(
    ("ended", "failed"), [("", True), ("battery", True), ("home", False), ("minutes", False)]
)
def test_an_early_end_fails_the_run_unless_it_was_asked_for(shore, ended, failed):
    survey(shore, steps=2)
    for robot in (1, 2):
        shore.telemetry(robot, (), ended=ended)
    assert bool(verdict(shore).failures) == failed


@pytest.mark.parametrize("stuck", [False, True])
def test_a_stop_is_no_failure_but_does_not_hide_one(shore, stuck):
    survey(shore, steps=1)
    if stuck:
        shore.alarm(2, 1, "stuck", "is not obeyed")
    shore.recorder.give(new_request("stop"))
    confirm(shore, 1, 2)
    shore.wait(1)
    assert shore.recorder.done
    assert verdict(shore).failures == ["robot_2: is not obeyed"] * stuck


def test_a_grounding_fails_the_run(shore):
    survey(shore)
    (shore.folder.path / "gazebo").mkdir()
    (shore.folder.path / "gazebo" / "groundings.csv").write_text("time,robot,x,y\n1,1,0,0\n")
    assert verdict(shore).failures == ["A hull touched the shore once"]


def test_the_recorder_stays_until_the_boats_are_released(tmp_path):
    shore = Shore(tmp_path, KEYS | {"robots": ROBOTS | {"kind": "boat"}})
    survey(shore)
    for robot in (1, 2):
        shore.status(robot, "finished")
    shore.wait(60)
    assert shore.publish().phase == "holding"
    shore.recorder.give(new_request("release", [1]))
    confirm(shore, 1)
    shore.wait(1)
    assert shore.publish().phase == "holding"
    shore.status(2, "released")
    shore.wait(1)
    assert shore.publish().phase == "ended"


def test_simulate_exits_1_for_a_boat_that_the_current_takes_away(tmp_path, capsys):
    robots = {"kind": "boat", "start": 1, "max_step": 15, "speed": 0.5}
    keys = {"robots": robots, "current": [0.8, 0], "network": {"patience": 10}}
    out = tmp_path / "out"
    assert main(["simulate", str(write_scenario(tmp_path, LONER, **keys)), "--out", str(out)]) == 1
    told = capsys.readouterr().err.splitlines()
    assert "did not do its job. robot_1: gave up" in told[-1]
    for alarm in summary(out)["alarms"]:
        times = [other["text"] for other in summary(out)["alarms"]].count(alarm["text"])
        assert sum(line.endswith(f": {alarm['text']}") for line in told[:-1]) == times

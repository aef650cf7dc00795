"""A small team over DDS in the built-in simulator, looked at from the outside."""

import json
import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import yaml

from fieldsampling_ros.agents.samples import Samples
from fieldsampling_ros.estimation.gp.posterior import Posterior
from fieldsampling_ros.results.store.folder import RunFolder
from fieldsampling_ros.results.store.samples import read_measurements
from fieldsampling_ros.ros.launching.policy import policy_xml
from fieldsampling_ros.ros.transport.domain import private_domain
from fieldsampling_ros.sim.fields import Sensor
from fieldsampling_ros.sim.lockstep import Lockstep
from support.watching import Watcher, mission

pytest.importorskip("fieldsampling_ros.msg")

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from fieldsampling_ros.msg import AgentStatus
from fieldsampling_ros.srv import Predict

from support.policy import assert_policy_fits, graph_of
from support.robots import BEST_EFFORT, call, idle

pytestmark = pytest.mark.ros

SCENARIO = {
    "area": [[0, 0], [400, 0], [400, 300], [0, 300]],
    "nodes": [[100, 150], [300, 150]],
    "robots": {"start": [[150, 90], [190, 120], [260, 200]], "max_step": 30, "separation": 2},
    "steps": 20,
    "model": {
        "space": {"kernel": "spherical", "range": 120},
        "time": {"kernel": "exponential", "length": 60},
        "variance": 4,
        "noise": 0.01,
    },
    "field": {"kind": "draw"},
}
ASKED = {"x": [170.0, 120.0], "y": [100.0, 140.0]}


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    """One mission, which is paused for longer than a time-out and questioned meanwhile."""
    folder = tmp_path_factory.mktemp("team")
    path, out = folder / "team.yaml", folder / "run"
    path.write_text(yaml.safe_dump(SCENARIO))
    with private_domain() as variables, pytest.MonkeyPatch.context() as patch:
        for name, value in variables.items():
            patch.setenv(name, value)
        with (
            Watcher(int(variables["ROS_DOMAIN_ID"])) as watcher,
            mission(path, out, "--namespace", "lake") as run,
        ):
            seen = SimpleNamespace(
                statuses=watcher.listen(AgentStatus, "/lake/radio/agent_status", BEST_EFFORT),
                diagnostics=watcher.listen(DiagnosticArray, "/diagnostics"),
            )
            watcher.until(lambda: any(s.step >= 3 for s in seen.statuses), "the third step")
            seen.folder = RunFolder.open(out)
            watcher.until(lambda: seen.folder.progress()[1], "the recorder")
            assert call(watcher, "/lake/pause").success
            watcher.until(
                lambda: len({s.envelope.sender for s in seen.statuses if s.state == "paused"}) == 5,
                "every agent to pause",
            )
            seen.before_pause = Samples.of(seen.folder.gather())
            idle(watcher, seen.folder.scenario().plan.timing.timeout + 2)
            seen.after_pause = Samples.of(seen.folder.gather())
            seen.recorded = Samples.of(read_measurements(seen.folder.samples_file))
            seen.health = [status for array in seen.diagnostics for status in array.status]
            seen.answers = [
                call(watcher, "/lake/node_1/predict", Predict, **ASKED),
                call(watcher, "/lake/predict", Predict, **ASKED),
                call(watcher, "/lake/predict", Predict, **ASKED, time=[500.0, 500.0]),
            ]
            seen.refusals = [
                call(watcher, "/lake/node_1/predict", Predict, x=x, y=y)
                for x, y in (([], []), ([1.0], []), ([np.nan], [1.0]), ([0.0] * 10_001,) * 2)
            ]
            seen.graph = graph_of(watcher.node)
            assert call(watcher, "/lake/resume").success
            watcher.until(lambda: run.poll() is not None, "the mission to end")
    assert run.returncode == 0
    seen.samples = Samples.of(seen.folder.gather())
    return seen


def by_step_and_robot(samples):
    return samples[np.lexsort((samples.robots, samples.steps))]


def test_its_measurements_replayed_in_lockstep_give_the_same_steps(flown):
    ros = by_step_and_robot(flown.samples)
    measured = dict(zip(zip(ros.robots, ros.steps, strict=True), ros.values, strict=True))
    replay = Lockstep(flown.folder.scenario().mission(), lambda *key: measured[key[:2]])
    replay.run()
    lockstep = by_step_and_robot(Samples.of(replay.samples))
    assert len(ros) == 60
    assert ros.points == pytest.approx(lockstep.points, abs=1e-6)
    assert np.ptp(ros.xy[ros.robots == 1], axis=0).max() > 30


def test_a_sample_is_the_field_at_its_place_and_its_steps_time(flown):
    sensor, samples = Sensor(flown.folder.scenario()), flown.samples
    rows = zip(samples.robots.tolist(), samples.steps.tolist(), samples.xy, strict=True)
    expected = [sensor.read(robot, step, place, float(step)) for robot, step, place in rows]
    assert samples.values == pytest.approx(expected, abs=1e-9)


def test_the_summary_has_the_simulators_least_separation(flown):
    places = by_step_and_robot(flown.samples).xy.reshape(20, 3, 2)
    at_samples = np.linalg.norm(places - np.roll(places, 1, axis=1), axis=2).min()
    assert 2 <= flown.folder.observed_separation() <= at_samples + 1e-9
    summary = json.loads((flown.folder.path / "summary.json").read_text())
    assert summary["min_separation"] == flown.folder.observed_separation()


def test_a_pause_holds_the_team_and_runs_out_no_deadline(flown):
    assert flown.after_pause.steps.max() <= flown.before_pause.steps.max() + 1 < 20
    assert not [(s.envelope.sender, s.lost) for s in flown.statuses if s.lost]
    assert "WARN" not in (flown.folder.path / "logs" / "recorder.log").read_text()
    newest = {status.name: status for status in flown.health}
    for agent in flown.folder.scenario().plan.agent_names:
        status = newest[f"lake/{agent}: mission"]
        assert (status.level, status.message) == (DiagnosticStatus.OK, "paused")


def test_predictions_are_the_posterior_of_the_samples_so_far(flown):
    from_node, now, later = flown.answers
    held, model = flown.recorded, flown.folder.scenario().model
    posterior = Posterior(model, held.points, held.values)
    for answer, when in ((now, held.times.max()), (later, 500.0)):
        points = np.column_stack([*ASKED.values(), [when] * 2])
        expected = posterior.predict(points)
        assert list(answer.mean) == pytest.approx(expected.mean)
        assert list(answer.std) == pytest.approx(expected.std)
        gradient = np.column_stack([answer.gradient_x, answer.gradient_y])
        assert gradient == pytest.approx(posterior.mean_gradient(points), abs=1e-6)
    # A fusion node has other samples, so the two agree only within their uncertainties.
    assert (
        np.abs(np.subtract(from_node.mean, now.mean)) < 3 * np.add(from_node.std, now.std)
    ).all()
    assert len(from_node.gradient_x) == len(from_node.gradient_y) == 2


def test_a_bad_request_for_predictions_is_told_why(flown):
    reasons = ("not 0", "one length", "finite", "not 10001")
    for answer, reason in zip(flown.refusals, reasons, strict=True):
        assert not answer.success
        assert reason in answer.message


def test_the_security_policy_allows_the_real_graph_and_no_more(flown):
    assert_policy_fits(policy_xml(flown.folder.scenario(), "lake", "builtin"), flown.graph)


def test_the_manual_lists_every_topic_and_service(flown):
    manual = (Path(__file__).parents[2] / "docs" / "ros.md").read_text()
    names = {name for uses in flown.graph.values() for names in uses.values() for name in names}
    ours = {name for name in names if not re.search("parameter|type_description|display/", name)}
    assert not {name for name in ours if f"{name.rpartition('/')[2]}`" not in manual}


def test_a_team_goes_on_without_a_paused_robot_and_can_be_stopped(ros_domain, tmp_path):
    path, out = tmp_path / "pair.yaml", tmp_path / "run"
    keys = SCENARIO | {"nodes": 1, "steps": 1000}
    path.write_text(yaml.safe_dump(keys | {"robots": keys["robots"] | {"start": 2}}))
    with Watcher(ros_domain) as watcher:
        statuses = watcher.listen(AgentStatus, "/radio/agent_status", BEST_EFFORT)

        def reach(robot, more):
            step = more + max((status.step for status in statuses), default=0)
            watcher.until(
                lambda: any(s.envelope.sender == robot and s.step >= step for s in statuses),
                f"{robot} to reach step {step}",
            )

        with mission(path, out) as run:
            reach("robot_2", 2)
            assert call(watcher, "/robot_2/pause").success
            reach("robot_1", 4)
            assert call(watcher, "/robot_2/resume").success
            reach("robot_2", 3)
            assert call(watcher, "/stop").success
            watcher.until(lambda: run.poll() is not None, "the mission to stop")
    assert run.returncode == 0
    samples = Samples.of(RunFolder.open(out).gather())
    first, second = (np.sort(samples.steps[samples.robots == robot]) for robot in (1, 2))
    assert np.diff(first).max() == 1 < np.diff(second).max()
    assert first.max() - 1 <= second.max() < 1000

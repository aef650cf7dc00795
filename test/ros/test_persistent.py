"""`persistent` over DDS, with its server killed in mid-run."""

import pytest

from fieldsampling_ros.results.store.records import read_records
from fieldsampling_ros.strategies.persistent.messages import Belief
from support.watching import Watcher
from testbed.missions import Launcher, samples, summary, wait_for, write_scenario

SCENARIO = {
    "area": [[0, 0], [12, 0], [12, 9], [0, 9]],
    "robots": {"start": 2, "max_step": 3, "separation": 0.4, "speed": 3},
    "steps": 20,
    "strategy": {"name": "persistent", "regions": 2},
    "field": "moving_parts",
}


def believed_at(out, agent):
    """The step of the latest belief in an agent's journal, or 0."""
    records = read_records(out / "journal" / f"{agent}.jsonl", (), only=Belief)
    return max((kept.step for _, kept in records if isinstance(kept, Belief)), default=0)


def test_killing_the_server_stops_no_robot(ros_domain, tmp_path):
    markers = pytest.importorskip("visualization_msgs.msg")
    scenario, out = write_scenario(tmp_path, SCENARIO), tmp_path / "out"
    with Watcher(ros_domain) as watcher, Launcher.run(scenario, out) as run:
        drawn = watcher.listen(markers.MarkerArray, "/display/strategy")
        run.reach(2)
        wait_for(lambda: believed_at(out, "belief_server"), "the server's first belief")
        run.member("belief_server").kill()
        watcher.until(lambda: run.popen.poll() is not None, "the end of the mission")
        run.finish()
    for robot in "12":
        assert believed_at(out, f"robot_{robot}") > believed_at(out, "belief_server")
        places = [(row["x"], row["y"]) for row in samples(out) if row["robot"] == robot]
        assert len(places) == SCENARIO["steps"]
        assert len(set(places[-5:])) > 3
    assert summary(out)["min_separation"] >= SCENARIO["robots"]["separation"]
    assert {"regions", "tours"} <= {marker.ns for sheet in drawn for marker in sheet.markers}

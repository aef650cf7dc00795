"""The clock of an agent's deadlines."""

import time

import pytest

from fieldsampling_ros.ros.nodes.clock import MissionClock


@pytest.fixture
def times(monkeypatch):
    """Real and simulated seconds, for the test to set."""
    times = {"real": 100.0, "simulated": 0.0}
    monkeypatch.setattr(time, "monotonic", lambda: times["real"])
    return times


def test_paused_time_does_not_count(times):
    clock = MissionClock(lambda: times["real"])
    for paused, seconds in ((False, 2), (True, 600), (False, 3)):
        clock.pause(paused)
        times["real"] += seconds
    assert clock.now() == 5


@pytest.mark.parametrize(("simulated", "expected"), [(0.25, 0.25), (40, 1), (0, 0), (-5, 0)])
def test_it_keeps_the_slower_pace_and_never_runs_backwards(times, simulated, expected):
    clock = MissionClock(lambda: times["simulated"])
    times.update(real=101.0, simulated=simulated)
    assert clock.now() == expected
    assert clock.stalled() == (simulated == 0)
    times["real"] += 10
    assert clock.stalled()

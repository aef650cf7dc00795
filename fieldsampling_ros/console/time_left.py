"""An estimate of how long a survey has yet to run, in wall-clock seconds."""

import statistics

from fieldsampling_ros.console.history import History
from fieldsampling_ros.results.store.status import Status
from fieldsampling_ros.robot.robot import SHOWN_WAYPOINTS
from fieldsampling_ros.scenario.plan import MissionPlan

_PACE_STEPS = 10
"""The pace is measured over this many steps."""


def seconds_left(mission: MissionPlan, history: History, status: Status) -> float | None:
    """Until the last step or the end of `until.minutes`, whichever is sooner. None if unknown."""
    if status.phase in ("holding", "ended"):
        return 0.0
    limits = _by_steps(mission, history, status), _by_minutes(mission, history, status)
    return min((limit for limit in limits if limit is not None), default=None)


def _by_steps(mission: MissionPlan, history: History, status: Status) -> float | None:
    steps, reached = history.steps.items, history.steps.moments
    if len(steps) < 3:
        return None
    left = [mission.steps - steps[-1]] if mission.steps else []
    if mission.self_paced and mission.until and mission.until.error:
        # Tours end where the error is expected to be met. Robots report only the start of a
        # long tour, so its length is unknown.
        planned = max(0 if agent.lost else len(agent.plan) for agent in status.agents)
        left += [planned] if 0 < planned < SHOWN_WAYPOINTS else []
    pace = statistics.median(  # So that a pause does not count as a slow step.
        (_seconds(history, status, reached[i]) - _seconds(history, status, reached[i - 1]))
        / (steps[i] - steps[i - 1])
        for i in range(max(len(steps) - _PACE_STEPS, 1), len(steps))
    )
    return pace * min(left) if left else None


def _by_minutes(mission: MissionPlan, history: History, status: Status) -> float | None:
    """Robots count the minutes on their own clocks, which in a simulation run fast."""
    if not (mission.until and mission.until.minutes):
        return None
    allowed = 60 * mission.until.minutes
    reports = [series for series in history.telemetry.values() if series.items]
    if not (history.steps.items and reports):
        return allowed
    newest, begun = max(reports, key=lambda series: series.moments[-1]), history.steps.moments[0]
    first = max(newest.count(begun - 1) - 1, 0)
    heard_at = _seconds(history, status, newest.moments[-1])
    passed = heard_at - _seconds(history, status, newest.moments[first])
    spent = newest.items[-1].time - newest.items[first].time
    rate = spent / passed if mission.simulated and passed > 0 and spent > 0 else 1.0
    return max((allowed - spent) / rate - (status.seconds - heard_at), 0.0)


def _seconds(history: History, status: Status, moment: int) -> float:
    return history.seconds[moment] if moment < history.now else status.seconds

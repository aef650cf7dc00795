"""``summary.json``: a run in numbers."""

import json
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fieldsampling_ros.agents.messages import AgentStatus
from fieldsampling_ros.agents.mission import RECORDER
from fieldsampling_ros.agents.samples import Samples
from fieldsampling_ros.agents.states import State
from fieldsampling_ros.arrays import POINT_SIZE
from fieldsampling_ros.estimation.gp.design import AverageVariance
from fieldsampling_ros.estimation.gp.local import krige
from fieldsampling_ros.estimation.gp.model import as_points
from fieldsampling_ros.formats.page import Section
from fieldsampling_ros.results.report.verdict import Verdict
from fieldsampling_ros.results.run import Run

FORMAT = 1
"""The summary's format. Adding a key does not change it."""
_TIME_SLICES = 30


@dataclass
class AgentTotals:
    """What one agent reported, summed over its restarts."""

    state: str = ""
    step: int = 0
    rounds: int = 0
    bytes: int = 0
    seconds: float = 0.0
    restarts: int = 0
    dropped: Counter[str] = field(default_factory=Counter)
    problems: dict[str, int] = field(default_factory=dict)
    """Each problem, and the step at which it was first reported."""

    def add_process(self, last: AgentStatus) -> None:
        """Add the counts of one process, from the last status that it sent."""
        self.state, self.step = last.state, last.step
        self.rounds = max(self.rounds, last.rounds)  # Peers pass this count on to a new process.
        self.bytes += last.bytes
        self.seconds += last.planning_seconds
        self.dropped.update(dict(zip(last.drop_reasons, last.drop_counts.tolist(), strict=True)))


def agent_totals(run: Run) -> dict[str, AgentTotals]:
    """The totals of each agent that the recorder heard, and its own.

    A process counts from zero, so counts that fall and stay low mean a restart. If they fall in
    only one status, that status arrived late.
    """
    totals: defaultdict[str, AgentTotals] = defaultdict(AgentTotals)
    latest: dict[str, AgentStatus] = {}
    fallen: set[str] = set()
    for sender, status in run.messages(AgentStatus):
        if status.problem:
            totals[sender].problems.setdefault(status.problem, status.step)
        before = latest.get(sender, status)
        if status.step < before.step and status.state != State.STARTING:
            continue  # A process that is started again does not go back a step.
        if status.planning_seconds < before.planning_seconds:
            if sender not in fallen or status.planning_seconds > 0.8 * before.planning_seconds:
                fallen.add(sender)
                continue
            totals[sender].add_process(before)
            totals[sender].restarts += 1
        fallen.discard(sender)
        latest[sender] = status
    for sender, status in latest.items():
        totals[sender].add_process(status)
    names = (*run.scenario.plan.agent_names, RECORDER)
    return {name: totals[name] for name in names if name in totals}


def summarise(
    run: Run, sections: Iterable[Section] = (), verdict: Verdict | None = None
) -> dict[str, Any]:
    """The keys of ``summary.json``, with those that the strategy's ``sections`` add."""
    scenario, totals = run.scenario, agent_totals(run)
    team = [agent for name, agent in totals.items() if name != RECORDER]
    moves = max(run.last_step - 1, 1)
    verdict = verdict or Verdict(run)
    summary: dict[str, Any] = {
        "format": FORMAT,
        "strategy": scenario.strategy,
        "seed": scenario.seed,
        "steps": run.last_step,
        "samples": len(run.all_samples),
        "readings": len(run.readings),
        "samples_outside": int(verdict.outside.sum()),
        "flagged": int(run.flags.suspect.sum()),
        "flagged_readings": run.flagged_readings,
        "rounds_per_step": max((agent.rounds for agent in team), default=0) / moves,
        "bytes_per_step": sum(agent.bytes for agent in team) / moves,
        "planning_seconds_per_step": sum(agent.seconds for agent in team) / moves,
        "dropped_messages": dict(sum((agent.dropped for agent in totals.values()), Counter[str]())),
        "min_separation": verdict.closest.metres,
        "travel": sum(travel(run.all_samples).values()),
        "expected_rmse": run.score.std,
        "supported": run.supported.mean(),
        "failures": verdict.failures,
        "alarms": [alarm.model_dump(exclude={"number", "serial"}) for alarm in verdict.alarms],
    }
    if verdict.groundings is not None:
        summary["groundings"] = verdict.groundings
    if run.truth is not None:
        summary |= {"rmse": run.score.rmse, "coverage_95": run.score.coverage_95}
    if not scenario.plan.learn:
        summary |= average_variance(run)
    for section in sections:
        summary |= {key: value for key, value in section.summary.items() if key not in summary}
    return _plain(summary)


def average_variance(run: Run) -> dict[str, float]:
    """The conditional variance given all samples, averaged over the area and the mission's time.

    It is in units of the field's variance, and depends on where and when the samples were taken,
    not on their values. Where the prior variance is finite, also how much of it they removed.
    """
    model, samples = replace(run.model, variance=1.0), run.samples
    area, count = run.scenario.area, 1 if model.time is None else min(run.last_step, _TIME_SLICES)
    # Ten sites across the correlation range, as far as a few seconds of computing allow.
    wanted = max(100 * area.size / model.space.correlation_range**2, 1500)
    affordable = np.clip(1e10 / len(samples) ** 2, 6000, 70_000) / count
    sites = area.grid(int(min(wanted, affordable)))
    times = np.linspace(run.all_samples.times.min(), run.end_time, count)
    targets = as_points(np.tile(sites, (count, 1)), times.repeat(len(sites)))
    left = float(np.mean(krige(model, samples.points, samples.values).predict(targets).scale ** 2))
    if model.trend.size and model.trend_prior is None:
        return {"average_variance": left}
    before = AverageVariance(model, np.zeros((0, POINT_SIZE)), sites, times=times).before
    return {"average_variance": left, "variance_removed": before - left}


def travel(samples: Samples) -> dict[int, float]:
    """The metres from sample to sample of each robot, by number."""
    return {
        robot: float(np.hypot(*np.diff(samples.xy[samples.robots == robot], axis=0).T).sum())
        for robot in np.unique(samples.robots).tolist()
    }


def to_json(summary: Mapping[str, Any]) -> str:
    """Strict JSON, which has no NaN."""
    return json.dumps(_plain(summary), indent=2, allow_nan=False) + "\n"


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value

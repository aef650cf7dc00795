"""``summary.json``: a run in numbers."""

from __future__ import annotations

import json
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..estimation.design import AverageVariance
from ..estimation.local import krige
from ..estimation.model import as_points
from ..strategies.messages import AgentStatus
from ..strategies.mission import RECORDER
from .folder import FORMAT
from .page import Section
from .run import Run
from .samples import Samples

_MOMENTS = 30


@dataclass
class Account:
    """What one agent reported, summed over its restarts."""

    state: str = ""
    step: int = 0
    rounds: int = 0
    bytes: int = 0
    seconds: float = 0.0
    restarts: int = 0
    dropped: Counter[str] = field(default_factory=Counter)
    problems: dict[str, int] = field(default_factory=dict)
    """Each trouble, and the step at which it was first reported."""

    def add_life(self, last: AgentStatus) -> None:
        """Add the counts of one process, from the last status that it sent."""
        self.state, self.step = last.state, last.step
        self.rounds = max(self.rounds, last.rounds)  # Peers pass this count on to a new process.
        self.bytes += last.bytes
        self.seconds += last.planning_seconds
        self.dropped.update(dict(zip(last.drop_reasons, last.drop_counts.tolist(), strict=True)))


def accounts(run: Run) -> dict[str, Account]:
    """The account of each agent that the recorder heard, and its own.

    A process counts from zero, so counts that fall and stay low mean a restart. Counts that fall
    for one status only mean that it came late.
    """
    books: defaultdict[str, Account] = defaultdict(Account)
    latest: dict[str, AgentStatus] = {}
    fallen: set[str] = set()
    for sender, _, status in run.messages(AgentStatus):
        if status.problem:
            books[sender].problems.setdefault(status.problem, status.step)
        before = latest.get(sender, status)
        if status.planning_seconds < before.planning_seconds:
            if sender not in fallen or status.planning_seconds > 0.8 * before.planning_seconds:
                fallen.add(sender)
                continue
            books[sender].add_life(before)
            books[sender].restarts += 1
        fallen.discard(sender)
        latest[sender] = status
    for sender, status in latest.items():
        books[sender].add_life(status)
    names = (*run.scenario.plan.agent_names, RECORDER)
    return {name: books[name] for name in names if name in books}


def summarise(run: Run, sections: Iterable[Section] = ()) -> dict[str, Any]:
    """The keys of ``summary.json``, with those that the strategy's ``sections`` add."""
    scenario, books = run.scenario, accounts(run)
    team = [account for name, account in books.items() if name != RECORDER]
    moves = max(run.last_step - 1, 1)
    separation = run.folder.observed_separation()
    summary: dict[str, Any] = {
        "format": FORMAT,
        "strategy": scenario.strategy,
        "seed": scenario.seed,
        "steps": run.last_step,
        "samples": len(run.all_samples),
        "flagged": int(run.flags.suspect.sum()),
        "rounds_per_step": max((agent.rounds for agent in team), default=0) / moves,
        "bytes_per_step": sum(agent.bytes for agent in team) / moves,
        "planning_seconds_per_step": sum(agent.seconds for agent in team) / moves,
        "dropped_messages": dict(sum((agent.dropped for agent in books.values()), Counter[str]())),
        "min_separation": separation if separation < math.inf else closest(run.all_samples),
        "travel": sum(travel(run.all_samples).values()),
        "expected_rmse": run.score.std,
    }
    if run.truth is not None:
        summary |= {"rmse": run.score.rmse, "coverage_95": run.score.coverage_95}
    if scenario.model_given:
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
    area, count = run.scenario.area, 1 if model.time is None else min(run.last_step, _MOMENTS)
    # Ten sites across the kernel's reach, as far as a few seconds of computing allow.
    wanted = max(100 * area.size / model.space.reach**2, 1500)
    affordable = np.clip(1e10 / len(samples) ** 2, 6000, 70_000) / count
    sites = area.grid(int(min(wanted, affordable)))
    moments = np.linspace(run.all_samples.time.min(), run.end_time, count)
    targets = as_points(np.tile(sites, (count, 1)), moments.repeat(len(sites)))
    left = float(np.mean(krige(model, samples.points, samples.value).predict(targets).scale ** 2))
    if model.trend.size and model.trend_prior is None:
        return {"average_variance": left}
    before = AverageVariance(model, np.zeros((0, 3)), sites, times=moments).before
    return {"average_variance": left, "variance_removed": before - left}


def travel(samples: Samples) -> dict[int, float]:
    """The metres from sample to sample of each robot, by number."""
    return {
        robot: float(np.hypot(*np.diff(samples.xy[samples.robot == robot], axis=0).T).sum())
        for robot in np.unique(samples.robot).tolist()
    }


def closest(samples: Samples) -> float:
    """The least distance between two robots' samples of one step; infinite for a lone robot."""
    from scipy.spatial.distance import pdist

    steps = np.split(samples.xy, np.flatnonzero(np.diff(samples.step)) + 1)
    return min(float(pdist(places).min(initial=math.inf)) for places in steps)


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

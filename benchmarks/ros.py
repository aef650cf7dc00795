"""What a mission over ROS 2 costs: processor time and memory, by kind of process."""

from __future__ import annotations

import importlib.util
import tempfile
import time
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

import psutil

from benchmarks.common import Bench, Unavailable
from fieldsampling_ros.results.store.folder import RunFolder
from fieldsampling_ros.ros.launching.deployment import Deployment, mission_processes
from fieldsampling_ros.ros.launching.supervisor import Supervisor
from fieldsampling_ros.scenario import Scenario, load_scenario

Usage = dict[str, tuple[float, float]]
"""Processor seconds and megabytes of its own, by process name."""


def run(bench: Bench) -> None:
    if importlib.util.find_spec("rclpy") is None:
        raise Unavailable("needs ROS 2: run scripts/setup")
    demo = load_scenario("demo", steps=4 if bench.quick else None)
    seconds = _mission(bench, demo)
    if not bench.quick:
        bench.target("processor seconds of the whole demo", seconds, at_most=120)
        large = demo.keys.model_dump(exclude_none=True) | {"nodes": 5, "steps": 6}
        large["robots"]["start"] = 20
        _mission(bench, load_scenario(large))


def _mission(bench: Bench, scenario: Scenario) -> float:
    """Run it, print its costs, and return the processor seconds of all its processes."""
    agents, steps = len(scenario.plan.agent_names), scenario.steps or 1
    folder = RunFolder.create(
        Path(tempfile.mkdtemp(prefix=f"{agents}-agents-", dir=bench.out)), scenario
    )
    deployment = Deployment()
    processes = mission_processes(folder, deployment)
    start: Usage = {}
    end: Usage = {}
    with (
        deployment.network() as variables,
        Supervisor(processes, folder.path / "logs", variables, bench.note) as team,
    ):
        while team.poll():
            for child in team.children:
                with suppress(psutil.Error, AttributeError):  # It has ended.
                    process = psutil.Process(child.popen.pid)
                    memory = process.memory_info()
                    own = max(
                        (memory.rss - memory.shared) / 1e6, end.get(child.process.name, (0, 0))[1]
                    )
                    end[child.process.name] = sum(process.cpu_times()[:2]), own
            if not start and folder.progress()[1] >= len(scenario.starts):
                start = dict(end)
            time.sleep(0.25)

    kinds = defaultdict(list)
    for name in end:
        kinds[name.rstrip("0123456789").rstrip("_")].append(name)
    bench.note(f"{agents} agents took {folder.progress()[1]} samples in {steps} steps.")
    bench.table(
        ["process", "count", "start-up, s each", "per step, ms each", "memory, MB each"],
        [
            [
                kind,
                len(names),
                round(sum(start[name][0] for name in names) / len(names), 1),
                round(1e3 * sum(end[n][0] - start[n][0] for n in names) / len(names) / (steps - 1)),
                round(max(end[name][1] for name in names)),
            ]
            for kind, names in kinds.items()
        ],
    )
    return sum(seconds for seconds, _ in end.values())

"""Small, crowded missions under random faults, each made from one seed."""

import math
import random
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from fieldsampling_ros.agents.messages import Measurement
from fieldsampling_ros.agents.mission import RECORDER
from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.errors import RunError
from fieldsampling_ros.scenario import load_scenario
from fieldsampling_ros.sim.faults import Crash, Faults, Partition
from fieldsampling_ros.sim.lockstep import Lockstep

STEPS = 6
STRATEGIES: list[dict[str, Any]] = [
    {"name": "min_variance", "iterations": 2},
    {"name": "min_variance", "iterations": 2},
    {"name": "min_variance", "iterations": 1, "scale_forecast": "least_squares"},
    {"name": "horizon"},
    {"name": "source_seeking"},
    {"name": "persistent"},
    {"name": "centralised", "iterations": 1},
    {"name": "lawnmower"},
    {"name": "random"},
    {"name": "random"},
]
AREAS = [
    [[0, 0], [40, 0], [40, 30], [0, 30]],
    [[0, 0], [90, 0], [90, 14], [0, 14]],
    {"outline": [[0, 0], [40, 0], [40, 40], [0, 40]], "holes": [[[15, 15], [25, 15], [20, 28]]]},
]


@dataclass(frozen=True)
class Outcome:
    strategy: str
    #: Broken promises, in words.
    violations: list[str]
    #: Samples taken, over those of a mission with no fault.
    share_sampled: float
    #: Whether every crash and partition had an end.
    healed: bool


def draw_scenario(seed: int) -> dict[str, Any]:
    draw = random.Random(seed)
    keys = {
        "area": draw.choice(AREAS),
        "nodes": draw.randint(1, 4),
        "robots": {"start": draw.randint(2, 5), "max_step": 12, "separation": 5, "speed": 5},
        "steps": STEPS,
        "strategy": STRATEGIES[seed % len(STRATEGIES)],
        "network": {"startup": 10, "patience": 30},
        "seed": seed,
    }
    if "scale_forecast" in keys["strategy"] or draw.random() < 0.5:
        keys["model"] = {"space": {"kernel": "wendland", "range": 25}, "noise": 0.01}
    return keys


def draw_faults(agents: Sequence[str], duration: float, seed: int) -> Faults:
    """A random mix of every kind, within about the first `duration` seconds."""
    draw = random.Random(seed)

    def outage() -> float:
        return draw.choice([draw.uniform(0, 3), draw.uniform(3, 30), math.inf])

    crashes = [
        Crash(name, draw.uniform(0, duration), outage(), coasts=draw.random() < 0.5)
        for name in draw.sample(agents, draw.randint(0, min(3, len(agents))))
    ]
    partitions = []
    for _ in range(draw.randint(0, 2)):
        side = draw.sample(agents, draw.randint(1, max(len(agents) // 2, 1)))
        start = draw.uniform(0, duration)
        partitions.append(Partition(frozenset(side), start, start + outage()))
    return Faults(
        loss=draw.choice([0.0, 0.02, 0.1, 0.3]),
        repeats=draw.choice([0.0, 0.1]),
        delay=draw.choice([0.0, 0.1, 2.0]),
        move_delay=draw.choice([0.0, 1.0, 8.0]),
        crashes=tuple(crashes),
        partitions=tuple(partitions),
        seed=seed,
    )


def fly(seed: int) -> Outcome:
    """Run the mission of `seed`, and check it against what really happened."""
    scenario = load_scenario(draw_scenario(seed))
    mission, workspace = scenario.mission(), scenario.workspace
    faults = draw_faults(
        [*mission.agent_names, RECORDER], random.Random(seed).choice([1, 5, 25]), seed
    )
    taken: list[tuple[int, int, float, float, float]] = []

    def read(robot: int, step: int, place: Floats, time: float) -> float:
        value = math.exp(-(math.dist(place, (20, 8)) ** 2) / 200) + 1e-3 * robot
        taken.append((robot, step, *place.tolist(), value))
        return value

    driver, violations = Lockstep(mission, read, faults=faults), []
    try:
        driver.run(time_limit=(STEPS + 2) * (mission.step_time + mission.timing.patience))
    except RunError as error:
        violations.append(f"hang: {error}")

    kept = {
        (item.robot, item.step, item.x, item.y, item.value)
        for name in (RECORDER, *mission.robot_names)
        for item in driver.journals[name].items().values()
        if isinstance(item, Measurement)
    }
    if kept != set(taken):
        violations.append(f"samples lost or made up: {sorted(kept ^ set(taken))}")
    if max(Counter(row[:2] for row in taken).values(), default=1) > 1:
        violations.append("a robot sampled one step twice")
    if driver.min_separation < workspace.separation:
        violations.append(f"two robots came within {driver.min_separation:.3f} m")
    for before, after in pairwise(sorted(taken)):
        way = before[2:4], after[2:4]
        if before[0] == after[0] and math.dist(*way) > workspace.max_step:
            violations.append(f"robot {after[0]} moved too far in step {after[1]}")
        if before[0] == after[0] and not workspace.area.covers_segment(*way):
            violations.append(f"robot {after[0]} crossed land in step {after[1]}")
    spells = [crash.down_for for crash in faults.crashes] + [cut.end for cut in faults.partitions]
    share = len(taken) / (STEPS * len(mission.starts))
    return Outcome(scenario.strategy, violations, share, math.inf not in spells)

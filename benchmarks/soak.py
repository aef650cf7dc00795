"""Memory of each process over half an hour of an open-ended mission on ROS 2.

The agents run as they do on hardware, against the built-in simulator's odometry, and stand for a
few seconds at each sample. Their field is their own x coordinate.
"""

import time
from collections import defaultdict

import numpy as np
import psutil

from benchmarks._launching import emptied, missions
from benchmarks.common import Bench
from fieldsampling_ros.ros.transport.domain import private_domain

SCENARIO = missions.TEAM | {
    "nodes": 2,
    "robots": {"start": 2, "max_step": 15, "separation": 2, "speed": 5},
    "steps": None,
    "model": {
        "space": {"kernel": "exponential", "length": 30},
        "time": {"kernel": "exponential", "length": 60},
        "variance": 900,
        "noise": 0.01,
    },
    "hardware": missions.X_AS_READING | {"sensor": missions.X_AS_READING["sensor"] | {"settle": 3}},
}
NAMES = ("robot_1", "robot_2", "node_1", "node_2", "recorder")
SPANS = 6


def run(bench: Bench) -> None:
    minutes, folder = 1 if bench.quick else 30, emptied(bench.out / "mission")
    scenario, out = missions.write_scenario(folder, SCENARIO), folder / "team"
    megabytes = defaultdict(list)
    with private_domain() as variables:
        options = {"prefix": ["env", *map("=".join, variables.items())]}
        simulator = "--sim", "builtin", "--only", "simulator"
        with (
            missions.Launcher.run(scenario, folder / "world", *simulator, **options) as world,
            missions.Launcher.run(scenario, out, "--sim", "none", **options) as team,
        ):
            team.reach(2)
            watched = {name: team.member(name) for name in NAMES}
            watched["kinematic_sim"] = world.member("kinematic_sim")
            watched["launcher"] = psutil.Process(team.popen.pid)
            for _ in range(minutes * 12):
                time.sleep(5)
                for name, process in watched.items():
                    # The kernel may drop idle pages of libraries, which would hide a leak.
                    memory = process.memory_info()
                    megabytes[name].append((memory.rss - memory.shared) / 1e6)
            team.popen.terminate()
            team.finish(130)

    summary = missions.summary(out)
    bench.note(f"{summary['samples']} samples in {summary['steps']} steps. Own memory in MB:")
    medians = {
        name: np.median(np.reshape(series, (SPANS, -1)), axis=1).round(1).tolist()
        for name, series in megabytes.items()
    }
    ends = [f"to {minutes * (span + 1) / SPANS:.3g} min" for span in range(SPANS)]
    bench.table(["process", *ends], [[name, *spans] for name, spans in medians.items()])
    growth = max(spans[-1] / spans[1] for spans in medians.values())
    bench.target("largest ratio of the last span's memory to the second's", growth, at_most=1.05)

"""Start missions as a user would, and watch and hurt their processes."""

import csv
import json
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
import yaml

from fieldsampling_ros.agents.messages import Measurement
from fieldsampling_ros.results.store.records import read_records

FIELDSAMPLING = (sys.executable, str(Path(sys.executable).with_name("fieldsampling")))

TEAM = {
    "area": [[0, 0], [100, 0], [100, 75], [0, 75]],
    "nodes": 3,
    "robots": {"start": 3, "max_step": 15, "separation": 2},
    "steps": 16,
    "model": {"space": {"kernel": "exponential", "length": 30}, "variance": 1, "noise": 0.01},
    "field": "draw",
}
"""The smallest team that can lose a robot and a fusion node, and still have a majority."""

LONER = {**TEAM, "robots": {"start": 1, "max_step": 15}, "strategy": "random"}
"""Four processes."""

X_AS_READING = {
    "sensor": {"type": "nav_msgs/Odometry", "topic": "odom", "field": "pose.pose.position.x"},
    "drive": {"type": "TwistStamped", "stepped": True, "period": 0.6, "response": 0.6},
}
"""Hardware keys by which the built-in simulator plays a real robot with 15 m steps at 5 m/s."""


def write_scenario(folder, keys, **changes):
    path = folder / "mission.yaml"
    path.write_text(yaml.safe_dump(keys | changes))
    return path


def wait_for(condition, what, seconds=120):
    """Return the first true result of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"waited {seconds} s for {what}"
        time.sleep(0.05)
    return result


def survivors(processes):
    """Those that still run. An orphan that init has yet to reap does not."""
    alive = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                alive.append(process)
    return alive


def samples(out):
    """The rows of a run folder's samples.csv."""
    with open(out / "samples.csv") as file:
        return list(csv.DictReader(file))


def summary(out):
    return json.loads((out / "summary.json").read_text())


def journalled_steps(out, robot):
    """The steps whose samples the journal of robot number `robot` still mentions."""
    records = read_records(out / "journal" / f"robot_{robot}.jsonl", (), only=Measurement)
    return {kept.step for _, kept in records if isinstance(kept, Measurement)}


class Launcher:
    """A command that runs a mission in `out`. Leaving the context kills whatever is left of it."""

    def __init__(self, command, out, **options):
        self.out = out
        self._output = out.with_name(f"{out.name}.output")
        with self._output.open("w") as output:
            self.popen = subprocess.Popen(command, stdout=output, stderr=output, **options)
        self._root = psutil.Process(self.popen.pid)
        self._seen = set()

    @classmethod
    def run(cls, scenario, out, *flags, prefix=(), **options):
        """`fieldsampling run`."""
        return cls([*prefix, *FIELDSAMPLING, "run", scenario, "--out", out, *flags], out, **options)

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.kill_all()

    @property
    def output(self):
        return self._output.read_text()

    def family(self):
        """Every descendant that has been seen and still runs."""
        with suppress(psutil.NoSuchProcess):
            self._seen.update(self._root.children(recursive=True))
        return survivors(self._seen)

    def member(self, name):
        """The process of an agent, or of the recorder."""
        marks = {f'agent:="{name}"', f"fieldsampling_ros.ros.{name}"}
        (process,) = (p for p in self.family() if marks & set(p.cmdline()))
        return process

    def reach(self, step, robot=1):
        """Wait until a robot has sampled `step` or a later one."""

        def reached():
            assert self.popen.poll() is None, f"ended before step {step}:\n{self.output}"
            return max(journalled_steps(self.out, robot), default=0) >= step

        try:
            wait_for(reached, f"step {step}", seconds=300)
        except AssertionError as error:
            logs = (f"{log.name}: {log.read_text()}" for log in sorted(self.out.glob("logs/*")))
            raise AssertionError("\n".join([str(error), *logs])) from None
        self.family()

    def finish(self, code=0, seconds=600):
        """Wait for the end, which must come with exit `code` and leave no process."""
        self.family()
        assert self.popen.wait(seconds) == code, self.output
        wait_for(lambda: not self.family(), "the end of every process", seconds=15)
        assert "Traceback" not in self.output, self.output

    def kill_all(self):
        """As a power cut would: nobody gets to react to the death of another."""
        everybody = survivors([self._root, *self.family()])
        for act in (psutil.Process.suspend, psutil.Process.kill):
            for process in everybody:
                with suppress(psutil.NoSuchProcess):
                    act(process)
        self.popen.wait()
        wait_for(lambda: not survivors(everybody), "killed processes to go")

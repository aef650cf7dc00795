"""The map of a team on several hosts, when the network between them fails.

The hosts are network namespaces, so this needs root. Each map is compared with that of the same
mission undisturbed, from equally many samples. That one is flown in lockstep; the row "clean" shows
how closely ROS 2 follows it.
"""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks._launching import emptied, hosts, missions
from benchmarks.common import Bench, Unavailable
from fieldsampling_ros.cli.simulate import fly
from fieldsampling_ros.estimation.gp.posterior import Posterior
from fieldsampling_ros.results.run import Run
from fieldsampling_ros.results.store.folder import RunFolder
from fieldsampling_ros.scenario import load_scenario
from fieldsampling_ros.sim.fields import Sensor

STEPS = 24

Fault = Callable[[hosts.Hosts], None]


class Outcome(NamedTuple):
    network: str
    seed: int
    packets_lost: int
    seconds: int
    samples: int
    closest_metres: float
    rmse: float
    undisturbed_rmse: float


def clean(network: hosts.Hosts) -> None:
    pass


def loss(network: hosts.Hosts) -> None:
    """From the start, so that discovery suffers too."""
    network.disturb(loss=30)


def partition(network: hosts.Hosts) -> None:
    """A robot and a fusion node are cut off from the rest, while the rest take four steps."""
    network.launchers["a"].reach(4)
    network.disturb(cut_off="b")
    network.launchers["a"].reach(8)
    network.disturb()


def error(run: Run, count: int) -> float:
    """The RMSE of the map from the first `count` samples."""
    first = run.samples[np.lexsort((run.samples.robots, run.samples.steps))[:count]]
    mean = Posterior(run.model, first.points, first.values).predict(run.raster.points).mean
    return float(np.sqrt(np.mean((mean - run.true_values) ** 2)))


def undisturbed(file: Path, seed: int) -> Run:
    scenario = load_scenario(file, seed=seed)
    folder = RunFolder.create(file.with_name("lockstep"), scenario)
    fly(folder, Sensor(scenario))
    return Run(folder)


def mission(out: Path, fault: Fault, seed: int) -> Outcome:
    folder = emptied(out / f"{fault.__name__}-{seed}")
    file = missions.write_scenario(folder, missions.TEAM, steps=STEPS)
    with hosts.Hosts(folder) as network:
        started = time.monotonic()
        network.start(file, "--seed", str(seed))
        fault(network)
        network.finish()
        seconds, lost = round(time.monotonic() - started), network.packets_lost()
    hurt = Run(RunFolder.open(folder / "a"))
    kept, closest = len(hurt.samples), missions.summary(folder / "a")["min_separation"]
    errors = error(hurt, kept), error(undisturbed(file, seed), kept)
    return Outcome(fault.__name__, seed, lost, seconds, kept, closest, *errors)


def run(bench: Bench) -> None:
    if not hosts.available():
        raise Unavailable("it needs root, iproute2 and nftables")
    seeds = range(1 if bench.quick else 3)
    cases = [*((fault, seed) for fault in (loss, partition) for seed in seeds), (clean, 0)]
    with ThreadPoolExecutor(3) as pool:  # A disturbed mission mostly waits.
        outcomes = list(pool.map(lambda case: mission(bench.out, *case), cases))
    bench.table([name.replace("_", " ") for name in Outcome._fields], outcomes)
    for name in (loss.__name__, partition.__name__):
        errors = [(o.rmse, o.undisturbed_rmse) for o in outcomes if o.network == name]
        ratio = np.divide(*np.mean(errors, axis=0))
        bench.target(f"mean RMSE over the undisturbed run's, {name}", ratio, at_most=1.1)

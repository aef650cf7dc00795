"""The map of a team on several hosts, when the network between them fails.

The hosts are network namespaces, so this needs root. Each map is compared with that of the same
mission undisturbed, from equally many samples. That one is flown in lockstep; the row "clean" shows
how closely ROS 2 follows it.
"""

import time
from pathlib import Path

import numpy as np

from benchmarks._launching import emptied, hosts, missions
from benchmarks.common import Bench, Unavailable
from fieldsampling_ros.cli.simulate import fly
from fieldsampling_ros.estimation.posterior import Posterior
from fieldsampling_ros.results.folder import RunFolder
from fieldsampling_ros.results.run import Run
from fieldsampling_ros.scenario import load_scenario
from fieldsampling_ros.sim.fields import Sensor

PARTITION_SECONDS = 20


def clean(network: hosts.Hosts) -> None:
    pass


def loss(network: hosts.Hosts) -> None:
    """From the start, so that discovery suffers too."""
    network.disturb(loss=30)


def partition(network: hosts.Hosts) -> None:
    """A robot and a fusion node are cut off from the rest, for four time-outs."""
    network.launchers["a"].reach(4)
    network.disturb(cut_off="b")
    time.sleep(PARTITION_SECONDS)
    network.disturb()


def error(run: Run, count: int) -> float:
    """The RMSE of the map from the first `count` samples."""
    first = run.samples[np.lexsort((run.samples.robot, run.samples.step))[:count]]
    mean = Posterior(run.model, first.points, first.value).predict(run.raster.points).mean
    return float(np.sqrt(np.mean((mean - run.true_values) ** 2)))


def undisturbed(file: Path, seed: int) -> Run:
    scenario = load_scenario(file, seed=seed)
    folder = RunFolder.create(file.with_name("lockstep"), scenario)
    fly(folder, Sensor(scenario))
    return Run(folder)


def run(bench: Bench) -> None:
    if not hosts.available():
        raise Unavailable("it needs root, iproute2 and nftables")
    seeds = 1 if bench.quick else 3
    rows, ratios = [], {}
    for fault, count in ((clean, 1), (loss, seeds), (partition, seeds)):
        errors = []
        for seed in range(count):
            folder = emptied(bench.out / f"{fault.__name__}-{seed}")
            file = missions.write_scenario(folder, missions.TEAM)
            with hosts.Hosts(folder) as network:
                network.start(file, "--seed", str(seed))
                fault(network)
                network.finish()
                lost = network.packets_lost()
            hurt = Run(RunFolder.open(folder / "a"))
            kept = len(hurt.samples)
            errors.append((error(hurt, kept), error(undisturbed(file, seed), kept)))
            closest = missions.summary(folder / "a")["min_separation"]
            rows.append([fault.__name__, seed, lost, kept, closest, *errors[-1]])
        ratios[fault.__name__] = np.divide(*np.mean(errors, axis=0))
    header = ["network", "seed", "packets lost", "samples", "closest, m", "RMSE", "undisturbed"]
    bench.table(header, rows)
    for name, ratio in ratios.items():
        bench.target(f"mean RMSE over the undisturbed run's, {name}", ratio, at_most=1.1)

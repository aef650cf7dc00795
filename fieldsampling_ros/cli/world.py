"""`fieldsampling world`: write a scenario's Gazebo worlds without running them."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from ..results.files import new_folder, write_atomically
from ..sim.gazebo import classic, gz_sim
from ..sim.gazebo.stage import Stage
from ..sim.gazebo.world import world_files
from .common import add_out, add_scenario_argument, load


def add_arguments(parser: ArgumentParser) -> None:
    add_scenario_argument(parser)
    add_out(parser)
    parser.add_argument("--seed", type=int, metavar="N", help="in place of the scenario's")
    parser.set_defaults(steps=None, strategy=None)


def run(arguments: Namespace) -> int:
    scenario = load(arguments)
    files = world_files(scenario)
    folder = new_folder(arguments.out, f"{scenario.name}-world")
    for name, content in files.items():
        write_atomically(folder / name, content)
    stage = Stage.of(scenario)
    x, y = stage.origin
    print(f"Gazebo Sim:     {folder / gz_sim.WORLD_FILE}, with {gz_sim.BRIDGE_FILE}")
    print(f"Gazebo Classic: {folder / classic.WORLD_FILE}")
    print(
        f"Gazebo's origin is the scenario's ({x:.10g}, {y:.10g}); its scale is {stage.scale:.4g}."
    )
    return 0

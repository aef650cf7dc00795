"""`fieldsampling world`: write a scenario's Gazebo worlds without running them."""

from argparse import ArgumentParser, Namespace

from fieldsampling_ros.cli.common import add_out, add_overrides, add_scenario_argument, load
from fieldsampling_ros.formats.files import new_folder, write_files
from fieldsampling_ros.sim.gazebo import classic, gz_sim, ros_gz
from fieldsampling_ros.sim.gazebo.world import world_files
from fieldsampling_ros.sim.gazebo.world_frame import WorldFrame


def add_arguments(parser: ArgumentParser) -> None:
    add_scenario_argument(parser)
    add_out(parser)
    add_overrides(parser, "seed")


def run(arguments: Namespace) -> None:
    scenario = load(arguments)
    files = world_files(scenario)
    folder = new_folder(arguments.out, f"{scenario.name}-world")
    write_files(folder, files)
    stage = WorldFrame.of(scenario)
    x, y = stage.origin
    if stage.afloat:
        print(f"Gazebo Sim: {folder / gz_sim.WORLD_FILE}")
    else:
        print(f"Gazebo Sim:     {folder / gz_sim.WORLD_FILE}, with {ros_gz.BRIDGE_FILE}")
        print(f"Gazebo Classic: {folder / classic.WORLD_FILE}")
    origin = f"({x:.10g}, {y:.10g})"
    print(f"Gazebo's origin is the scenario's {origin}; its scale is {stage.scale:.4g}.")

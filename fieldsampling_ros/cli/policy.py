"""``fieldsampling policy``: print the SROS2 policy for a scenario's ROS graph."""

from argparse import ArgumentParser, Namespace

from fieldsampling_ros.cli.common import add_overrides, add_scenario_argument, load
from fieldsampling_ros.ros.launching.policy import policy_xml


def add_arguments(parser: ArgumentParser) -> None:
    add_scenario_argument(parser)
    add_overrides(parser, "strategy")
    add = parser.add_argument
    add("--namespace", default="", metavar="NS", help="the team's ROS namespace")
    add("--sim", choices=("none", "builtin"), default="none", help="default: none, for real robots")


def run(arguments: Namespace) -> None:
    print(policy_xml(load(arguments), arguments.namespace, arguments.sim), end="")

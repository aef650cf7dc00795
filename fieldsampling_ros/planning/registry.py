"""The strategies by name, built in or from entry points. Each is imported only when it is used."""

import inspect
import pkgutil
import re

from fieldsampling_ros.agents.mission import Options
from fieldsampling_ros.entry_points import PluginGroup
from fieldsampling_ros.planning.plugin_robot import Robot
from fieldsampling_ros.planning.strategy import Strategy

#: Modules of `fieldsampling_ros.strategies`.
BUILT_IN = {
    "min_variance": "min_variance",
    "horizon": "horizon",
    "source_seeking": "source_seeking",
    "persistent": "persistent",
    "centralised": "min_variance.centralised",
    "lawnmower": "lawnmower",
    "random": "random_walk",
    "static": "static",
}
_PLUGINS = PluginGroup("strategy", "fieldsampling_ros.strategies", BUILT_IN)


def strategy_names() -> list[str]:
    """The built-in strategies, then the installed ones. It imports none of them."""
    return _PLUGINS.names()


def plugin_package(name: str) -> str | None:
    """The name and version of the package that adds the strategy `name`, if one does."""
    return next(iter(_PLUGINS.packages(name)), None)


def find_strategy(name: str) -> Strategy:
    """Raises `InputError` if there is none of this name, or several, or if it is broken."""
    return _PLUGINS.load(name, _flaw) or pkgutil.resolve_name(
        f"fieldsampling_ros.strategies.{BUILT_IN[name]}:STRATEGY"
    )


def _flaw(strategy: object) -> str | None:
    """The first way in which `strategy` could not be flown, if any."""
    if not isinstance(strategy, Strategy):
        return "its entry point must name a fieldsampling_ros.plugins.Strategy"
    robot, options = strategy.robot, strategy.options
    if not (isinstance(robot, type) and issubclass(robot, Robot)):
        return "its robot must be a subclass of fieldsampling_ros.plugins.Robot"
    if robot.next_goal is Robot.next_goal or not inspect.iscoroutinefunction(robot.next_goal):
        return "its robot must have 'async def next_goal(self, sample)'"
    if not (isinstance(options, type) and issubclass(options, Options)):
        return "its options must be a subclass of fieldsampling_ros.plugins.Options"
    if "name" in options.model_fields:
        return "no option may be called name, which is the strategy's own key"
    for part, hook in (("section", strategy.section), ("overlay", strategy.overlay)):
        named = isinstance(hook, str) and re.fullmatch(r"[\w.]+:[\w.]+", hook)
        if not (hook is None or callable(hook) or named):
            return f"its {part} must be a function, or text like 'package.module:function'"
    return None

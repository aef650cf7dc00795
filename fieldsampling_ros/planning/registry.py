"""The strategies by name, built in or from entry points. Each is imported only when it is used."""

import inspect
import pkgutil
import re
import sys
from functools import lru_cache
from importlib.metadata import EntryPoint, EntryPoints, entry_points

from fieldsampling_ros.agents.mission import Options
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.planning.strategy import Strategy
from fieldsampling_ros.robot.robot import Robot

ENTRY_POINT_GROUP = "fieldsampling_ros.strategies"

#: Modules of `fieldsampling_ros.strategies`. They are no entry points, since colcon installs none.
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


def strategy_names() -> list[str]:
    """The built-in strategies, then the installed ones. It imports none of them."""
    return [*BUILT_IN, *sorted(_installed().names - BUILT_IN.keys())]


def plugin_package(name: str) -> str | None:
    """The name and version of the package that adds the strategy `name`, if one does."""
    return next(map(_package, _installed().select(name=name)), None)


def find_strategy(name: str) -> Strategy:
    """Raises `InputError` if there is none of this name, or several, or if it is broken."""
    entries = list(_installed().select(name=name))
    sources = ["fieldsampling_ros"] * (name in BUILT_IN) + sorted(map(_package, entries))
    if not sources:
        raise InputError(
            f"unknown strategy {name!r}: use one of {', '.join(strategy_names())}, "
            "or install the package that adds it"
        )
    if len(sources) > 1:
        raise InputError(
            f"the strategy {name!r} comes from both {' and '.join(sources)}: "
            "uninstall a plugin, or rename its entry point"
        )
    if entries:
        return _load(entries[0])
    return pkgutil.resolve_name(f"fieldsampling_ros.strategies.{BUILT_IN[name]}:STRATEGY")


def _installed() -> EntryPoints:
    return _scan(tuple(sys.path))


@lru_cache(maxsize=1)
def _scan(search_path: tuple[str, ...]) -> EntryPoints:
    """Reading every package's metadata is slow, so it is done once for a `search_path`."""
    return entry_points(group=ENTRY_POINT_GROUP)


def _package(entry: EntryPoint) -> str:
    return f"{entry.dist.name} {entry.dist.version}" if entry.dist else entry.value


def _load(entry: EntryPoint) -> Strategy:
    try:
        strategy: Strategy = entry.load()
        flaw = _flaw(strategy)
    except (Exception, SystemExit) as error:  # Another package's code may raise anything.
        flaw = f"{type(error).__name__}: {error}"
    if flaw:
        raise InputError(
            f"the strategy {entry.name!r} ({entry.value}) is broken: {flaw}. "
            f"Mend or uninstall {_package(entry)}"
        )
    return strategy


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

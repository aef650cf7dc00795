"""What a strategy consists of, and a mission that knows which agents to make."""

import pkgutil
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeAlias

from fieldsampling_ros.agents.agent import Agent
from fieldsampling_ros.agents.mission import SERVER, Mission, Options
from fieldsampling_ros.agents.ports import Body, Host
from fieldsampling_ros.agents.samples import Samples
from fieldsampling_ros.robot.robot import Robot

#: A function, or its "package.module:name", which is imported only when it is called for.
Hook: TypeAlias = Callable[..., Any] | str


@dataclass(frozen=True)
class Strategy:
    """A strategy's agents and options, and what it adds to the report and the display."""

    robot: type[Robot]
    options: type[Options] = Options
    _: KW_ONLY
    #: ``section(run)`` gives its `Section` of the report, or None.
    section: Hook | None = None
    #: ``overlay(sheet, live)`` draws the topic ``display/strategy``.
    overlay: Hook | None = None

    # The rest is for built-in strategies, and may change.

    #: Without it, the team has no fusion nodes.
    node: type[Agent] | None = None
    #: One fusion node stands for all, and hears everything.
    central: bool = False
    server: type[Agent] | None = None
    #: Whether these options call for the server.
    needs_server: Callable[[Any], bool] = lambda options: True
    #: The shortest radio range that works, and the default. Without it: what the fusion nodes
    #: need if there are any, and otherwise no limit.
    radio_ranges: Callable[[Mission], tuple[float, float]] | None = None
    #: Raises `InputError` for a mission that it cannot fly.
    check: Callable[[Mission], None] | None = None
    #: Its own map: from the mission and its `Samples`, something with `predict`, or None. It is
    #: passed over if there are readings under way or a prior.
    estimator: Callable[[Mission, Samples], Any] | None = None
    #: Whether it can tell when the map is as good as `until.error` asks.
    judges_error: bool = False
    #: From the mission, the places (k, 2) of each robot from its start on, as planned before any
    #: reading.
    tours: Hook | None = None
    #: Options that name a file of x, y, value. The mission's `tables` has their contents.
    tables: tuple[str, ...] = ()


def resolve(hook: Hook) -> Callable[..., Any]:
    """The function that `hook` is or names."""
    return pkgutil.resolve_name(hook) if isinstance(hook, str) else hook


@dataclass(frozen=True, eq=False, kw_only=True)
class MissionPlan(Mission):
    """A mission with its strategy: all that a driver needs to start the team."""

    strategy: Strategy

    def make_agent(self, name: str, host: Host, body: Body | None = None) -> Agent:
        """The agent called `name`, one of `agent_names`. A robot needs its `body`."""
        if name in self.robot_names:
            assert body is not None
            return self.strategy.robot(self, host, name, body)
        kind = self.strategy.server if name == SERVER else self.strategy.node
        assert kind is not None
        return kind(self, host, name)

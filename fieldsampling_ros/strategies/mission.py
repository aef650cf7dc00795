"""What every agent is told before it starts, and what a strategy consists of."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from pydantic import BaseModel, ConfigDict

from ..arrays import Floats
from ..estimation.model import Model
from ..geometry.cells import Cells
from ..geometry.workspace import Workspace
from ..network.peers import Timing
from .ports import Body, Host

if TYPE_CHECKING:
    from .agent import Agent
    from .robot import Robot

RECORDER = "recorder"
SERVER = "belief_server"


def robot_name(number: int) -> str:
    return f"robot_{number}"


def node_name(number: int) -> str:
    return f"node_{number}"


def number_of(name: str) -> int:
    """The number, from 1, in the name of a robot or node."""
    return int(name.rpartition("_")[2])


class Options(BaseModel):
    """The keys under `strategy` besides its name. Each needs a default."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


@dataclass(frozen=True)
class Strategy:
    """A strategy's agents. Its module offers one of these as `STRATEGY`."""

    robot: "type[Robot]"
    options: type[Options] = Options
    #: Without it, the team has no fusion nodes.
    node: "type[Agent] | None" = None
    #: One fusion node stands for all, and hears everything.
    central: bool = False
    server: "type[Agent] | None" = None
    #: Whether these options call for the server.
    needs_server: Callable[[Any], bool] = lambda options: True
    #: The shortest radio range that works, and the default. Without it: what the fusion nodes
    #: need if there are any, and otherwise no limit.
    radio_ranges: "Callable[[Mission], tuple[float, float]] | None" = None
    #: Raises `InputError` for a mission that it cannot fly.
    check: "Callable[[Mission], None] | None" = None
    #: Its own final map: from the mission, points (N, 3) and values, something with `predict`.
    estimator: "Callable[[Mission, Floats, Floats], Any] | None" = None
    #: Options that name a file of x, y, value. The mission's `tables` has their contents.
    tables: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Mission:
    """A checked scenario, in the terms the agents need. Nothing in it tells of the true field."""

    strategy: Strategy
    options: Any
    workspace: Workspace
    #: Where the robots start, (n, 2), and the fusion nodes stand, (m, 2). Numbers count from 1.
    starts: Floats
    nodes: Floats
    #: The given model or, if `learn` is set, the guess to start from.
    model: Model
    learn: bool = False
    #: None leaves the mission open.
    steps: int | None = 25
    step_period: float = 1.0
    #: Metres per second.
    speed: float = 1.0
    radio_range: float = math.inf
    timing: Timing = field(default_factory=Timing)
    seed: int = 0
    #: Simulated faults: the last step of each robot, by number, that is to fall silent.
    silent_after: Mapping[int, int] = field(default_factory=dict)
    #: Places (k, 2) and values (k,) of the files that the strategy's options name.
    tables: Mapping[str, tuple[Floats, Floats]] = field(default_factory=dict)
    run: str = "survey"
    #: A digest of the scenario. Agents whose digests differ refuse each other.
    digest: str = ""

    @cached_property
    def robot_names(self) -> tuple[str, ...]:
        return tuple(robot_name(index + 1) for index in range(len(self.starts)))

    @cached_property
    def node_names(self) -> tuple[str, ...]:
        return tuple(node_name(index + 1) for index in range(len(self.nodes)))

    @cached_property
    def agent_names(self) -> tuple[str, ...]:
        """Robots, fusion nodes and the server, if any. Not the recorder."""
        has_server = self.strategy.server is not None and self.strategy.needs_server(self.options)
        return self.robot_names + self.node_names + ((SERVER,) if has_server else ())

    @cached_property
    def cells(self) -> Cells:
        """The cells of all fusion nodes, alive or not."""
        return Cells(self.workspace.area, self.nodes)

    @property
    def move_time(self) -> float:
        """The seconds a robot gets for one move: thrice the full step at full speed, and turns."""
        return 3 * self.workspace.max_step / self.speed + 6 * self.timing.timeout

    @property
    def step_time(self) -> float:
        """The seconds to wait for a robot that is alive to get clearance, move and sample."""
        return self.move_time + 6 * self.timing.timeout

    def is_last(self, step: int) -> bool:
        return self.steps is not None and step >= self.steps

    def make_agent(self, name: str, host: Host, body: Body | None = None) -> "Agent":
        """The agent called `name`, one of `agent_names`. A robot needs its `body`."""
        if name in self.robot_names:
            assert body is not None
            return self.strategy.robot(self, host, name, body)
        kind = self.strategy.server if name == SERVER else self.strategy.node
        assert kind is not None
        return kind(self, host, name)

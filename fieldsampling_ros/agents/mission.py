"""What every agent is told before it starts."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.estimation.gp.model import Model
from fieldsampling_ros.geometry.cells import Cells
from fieldsampling_ros.geometry.shore import Shore
from fieldsampling_ros.geometry.workspace import Workspace
from fieldsampling_ros.network.peers import Timing

RECORDER = "recorder"
SERVER = "belief_server"

#: In a mission with no last step, how many more steps a robot out of contact is assumed to take.
_OPEN_STEPS = 100


def robot_name(number: int) -> str:
    return f"robot_{number}"


def node_name(number: int) -> str:
    return f"node_{number}"


def number_of(name: str) -> int:
    """The number, from 1, in the name of a robot or node."""
    return int(name.rpartition("_")[2])


class Options(BaseModel):
    """The keys under `strategy` besides its name, as a pydantic model. Each needs a default."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


@dataclass(frozen=True)
class VehicleSpec:
    """What kind of vehicle the robots are, as the keys under `robots` say."""

    kind: Literal["ground", "boat", "drone"] = "ground"
    #: Metres, as the root mean square of the distance between pose and true place.
    gps_error: float = 0.0
    #: The time constant, in seconds, with which its velocity follows a command.
    lag: float = 0.0
    #: Metres. Above zero it steers by a rudder: it turns only under way, and never reverses.
    turn_radius: float = 0.0
    #: The share of the battery that is to be left when it is home.
    battery_reserve: float = 0.2
    #: Minutes that the battery lasts at full speed.
    endurance: float = math.inf
    #: The fresh batteries that there are for each robot, if that is stated.
    spare_batteries: int | None = None
    #: Minutes that it takes to change one.
    battery_change: float = 5.0
    #: Metres of water that it must keep under it, or 0 if its sensor is no sounder to steer by.
    min_depth: float = 0.0
    #: Metres of water in which it runs aground, or 0 if that is not known.
    draught: float = 0.0

    @property
    def holds_station(self) -> bool:
        """Whether it drifts unless it is steered."""
        return self.kind != "ground"


@dataclass(frozen=True)
class Sensing:
    """A reading is kept `every` so many metres. It is of where the robot was `lag` s before."""

    every: float
    lag: float = 0.0
    #: Whether robots still stop for each step's sample.
    stop: bool = False


@dataclass(frozen=True)
class Until:
    """The survey ends at this RMSE in the field's units, or after these minutes."""

    error: float | None = None
    minutes: float | None = None


@dataclass(frozen=True, eq=False)
class Mission:
    """A checked scenario, in the terms the agents need. It says nothing of the true field."""

    #: The strategy's `Options`.
    options: Any
    workspace: Workspace
    #: Where the robots start, (n, 2), and the fusion nodes stand, (m, 2). Numbers count from 1.
    starts: Floats
    nodes: Floats
    #: The given model or, if `learn` is set, the guess to start from.
    model: Model
    learn: bool = False
    has_server: bool = False
    #: The last step, or None if there is none.
    steps: int | None = 25
    step_period: float = 1.0
    #: Metres per second.
    speed: float = 1.0
    radio_range: float = math.inf
    timing: Timing = field(default_factory=Timing)
    seed: int = 0
    vehicle: VehicleSpec = VehicleSpec()
    sensing: Sensing | None = None
    #: The standard deviation of the sensor's noise in the field's units, if it is stated.
    sensor_noise: float | None = None
    until: Until | None = None
    #: Points (k, 3) and values (k,) of an earlier survey, whose times are on its own clock.
    prior: tuple[Floats, Floats] | None = None
    #: The part of the area's edge along which the field's value is known.
    shore: Shore | None = None
    #: Whether a robot that is out of contact drives on along the legs reserved for it.
    carries_on: bool = False
    #: Whether each robot follows an itinerary, and so neither waits for the team nor skips a step.
    self_paced: bool = False
    #: Whether the agents wait for the order to start.
    paused: bool = False
    #: Whether a robot waits for the recorder before its first sample, as for the rest of the team.
    await_recorder: bool = False
    #: Whether robots hold station after their survey, until the `release` order.
    await_release: bool = False
    #: Whether a robot may turn back by itself because its battery is low.
    battery_powered: bool = True
    #: The metres that a robot could have gone in the time that a right-angle turn loses.
    turn_cost: float = 0.0
    #: Positions (k, 2) and values (k,) of the files that the strategy's options name.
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
        return self.robot_names + self.node_names + ((SERVER,) if self.has_server else ())

    @cached_property
    def cells(self) -> Cells:
        """The cells of all fusion nodes, alive or not."""
        return Cells(self.workspace.area, self.nodes)

    @property
    def under_way(self) -> bool:
        """Whether robots that know their next leg drive on without stopping."""
        return self.sensing is not None and not self.sensing.stop

    @property
    def move_time(self) -> float:
        """The seconds a robot gets for one move: three times what a full step takes, plus turns."""
        return 3 * self.workspace.max_step / self.speed + 6 * self.timing.timeout

    @property
    def step_time(self) -> float:
        """The seconds to wait for a robot that is alive to get clearance, move and sample."""
        return self.move_time + 6 * self.timing.timeout

    @property
    def longest_absence(self) -> float:
        """The seconds for which a robot that is alive and at work may be out of contact."""
        if not self.carries_on:
            return 0.0
        minutes = self.until.minutes if self.until else None
        driving = (self.steps or _OPEN_STEPS) * self.workspace.max_step / self.speed
        return 2 * (60 * minutes if minutes else driving)

    @property
    def highest_step(self) -> int | None:
        """`steps`, and those that a robot may add to reach the shares of lost ones and fly them."""
        return self.steps and self.steps * (2 * len(self.starts) - 1 if self.self_paced else 1)

    def is_last(self, step: int) -> bool:
        return self.steps is not None and step >= self.steps

"""A robot that gets its steps from the fusion nodes."""

from collections.abc import Callable

import numpy as np

from ...arrays import Floats
from ..agent import GivingUp
from ..messages import Measurement, StepCommand
from ..robot import Robot


class CommandedRobot(Robot):
    """Waits for a `StepCommand`. If the nodes go on without one, it samples again where it is."""

    hears = (*Robot.hears, StepCommand)

    async def help_plan(self, nodes: list[str], over: Callable[[], bool]) -> None:
        """The robot's own part in the planning, if it has one. Must return once it is `over`."""

    async def next_goal(self, sample: Measurement) -> Floats | None:
        nodes = self.nodes_in_range()
        peers = [self.radio.peers[name] for name in nodes]
        deadline = self.host.now() + self.patience
        self.neighbours = tuple(nodes)
        with self.radio.expecting("command", nodes, StepCommand, urgent=False) as commands:

            def over() -> bool:
                gone_on = any(peer.step > self.step or peer.finished for peer in peers)
                return bool(commands.received) or (gone_on and not commands.pending)

            await self.help_plan(nodes, lambda: over() or not commands.pending)
            while not await self.until(over, self.timing.timeout):
                if not commands.pending:
                    self.state = "holding"
                    self.complain("holds still: no fusion node is planning for it")
                if self.host.now() > deadline:
                    raise GivingUp("gave up: no fusion node plans for it")
            self.complain("")
            for command in commands.received.values():
                if command.robot == self.number:
                    return np.array([command.x, command.y])
        return None

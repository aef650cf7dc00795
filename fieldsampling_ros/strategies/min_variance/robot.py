"""The robot's part in the descent: it adds up the terms of its own gradient."""

from collections.abc import Callable
from itertools import count

import numpy as np

from fieldsampling_ros.agents.mission import node_name
from fieldsampling_ros.network.radio import Expectation
from fieldsampling_ros.planning.commanded import CommandedPlanner
from fieldsampling_ros.robot.planner import TeamView
from fieldsampling_ros.strategies.min_variance.messages import PartialGradient, TotalGradient


class SummingPlanner(CommandedPlanner):
    hears = (*CommandedPlanner.hears, PartialGradient)
    says = (*CommandedPlanner.says, TotalGradient)

    def __init__(self, view: TeamView) -> None:
        super().__init__(view)
        #: The nodes whose terms it is adding up. Any other is told not to wait for a total.
        self._served: list[str] = []
        self._agent.radio.owes = lambda asker, tag: (
            asker in self._served or not tag.startswith("total")
        )

    async def help_plan(self, nodes: list[str], over: Callable[[], bool]) -> None:
        self._served = nodes
        await self._add_up(over)
        self._served = []

    async def _add_up(self, over: Callable[[], bool]) -> None:
        """Sum the nodes' terms in each turn. A node that misses one is left out for the step."""
        for turn in count():
            with self._agent.radio.expecting(
                f"partial {turn}", self._served, PartialGradient, urgent=False
            ) as wait:
                await self._agent.until(lambda: over() or self._has_all(wait), self._agent.patience)
                if over() or not self._has_all(wait):
                    return
                terms = {
                    name: partial.values.reshape(len(partial.robots), -1)[row]
                    for name, partial in wait.received.items()
                    for row in np.flatnonzero(partial.robots == self.view.number)
                }
            if len({len(term) for term in terms.values()}) != 1:
                self._agent.radio.dropped["wrong size or not finite"] += 1
                return
            self._served = list(terms)
            total = TotalGradient(np.sum([*terms.values()], axis=0))
            self._agent.radio.send(self._served, total, f"total {turn}")

    def _has_all(self, wait: Expectation[PartialGradient]) -> bool:
        """True once a term has come from every node that the first message lists as a sender."""
        for partial in wait.received.values():
            for row in np.flatnonzero(partial.robots == self.view.number):
                first = partial.node_counts[:row].sum()
                named = partial.nodes[first : first + partial.node_counts[row]].tolist()
                return set(wait.pending).isdisjoint(map(node_name, named))
        return False

"""Giving the operator's orders, and tracking who has confirmed them."""

import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from fieldsampling_ros.agents.agent import Agent
from fieldsampling_ros.agents.mission import robot_name
from fieldsampling_ros.agents.orders import OrderDesk
from fieldsampling_ros.results.store.orders import OrderRequest


class SentOrder(NamedTuple):
    request: OrderRequest
    #: The number by which agents confirm it.
    serial: int
    recipients: tuple[str, ...]

    @property
    def releases(self) -> bool:
        """Whether it makes robots let go of their drives."""
        return self.request.order in ("release", "stop")


class OrderDispatcher:
    """Remembers the last orders. The `desk` repeats each one until it is confirmed."""

    def __init__(self, recorder: Agent) -> None:
        self._team = recorder.mission.agent_names
        self.desk = OrderDesk(recorder, first_serial=time.time_ns() // 1_000_000)
        #: Oldest first.
        self.sent: deque[SentOrder] = deque(maxlen=20)

    def give(self, request: OrderRequest) -> None:
        serial = self.desk.give(request.order, request.robots or None)
        recipients = tuple(map(robot_name, request.robots)) or self._team
        self.sent.append(SentOrder(request, serial, recipients))

    def unconfirmed(self, order: SentOrder, has_exited: Callable[[str], bool]) -> list[str]:
        """Who has yet to confirm. An agent that has exited need not confirm a release or stop."""
        waiting = self.desk.waiting_for(order.serial)
        return [name for name in waiting if not (order.releases and has_exited(name))]

    def is_stop(self, serial: int) -> bool:
        return any(sent.serial == serial and sent.request.order == "stop" for sent in self.sent)

    def release_confirmed(self, name: str) -> bool:
        """Whether the last order to this agent was a release or stop, and it has confirmed it."""
        last = next((sent for sent in reversed(self.sent) if name in sent.recipients), None)
        return last is not None and last.releases and name not in self.desk.waiting_for(last.serial)

    def team_released(self) -> bool:
        """Whether the last order was to release or stop the whole team, confirmed or not."""
        return bool(self.sent) and self.sent[-1].releases and not self.sent[-1].request.robots

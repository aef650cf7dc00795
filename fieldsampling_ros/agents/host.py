"""An agent's own view of its host, with a clock that stands still while the agent is paused."""

from fieldsampling_ros.agents.ports import Host, Journal
from fieldsampling_ros.network.messages import Packet


class AgentHost:
    """A `Host` on top of the `driver`'s. No time-out of the agent runs during a pause."""

    def __init__(self, driver: Host) -> None:
        self.driver = driver
        #: Seconds by which `now` is behind the driver's clock.
        self.seconds_paused = 0.0
        self._paused_at: float | None = None

    @property
    def journal(self) -> Journal:
        return self.driver.journal

    def now(self) -> float:
        now = self.driver.now() if self._paused_at is None else self._paused_at
        return now - self.seconds_paused

    def transmit(self, packet: Packet) -> None:
        self.driver.transmit(packet)

    def pause(self, paused: bool) -> None:
        if paused and self._paused_at is None:
            self._paused_at = self.driver.now()
        elif not paused and self._paused_at is not None:
            self.seconds_paused += self.driver.now() - self._paused_at
            self._paused_at = None

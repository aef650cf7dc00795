"""One wait for tagged messages, and when to ask for them again."""

from collections.abc import Callable, Iterable
from typing import Generic, Protocol, TypeVar

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.network.messages import Message, Packet
from fieldsampling_ros.network.peers import Peer, Timing

M = TypeVar("M", bound=Message)

#: The packets received under one tag, by sender. None stands for a message that will not come.
Box = dict[str, Packet | None]


class Receiver(Protocol):
    """What a wait needs of its radio."""

    now: Callable[[], float]
    timing: Timing
    peers: dict[str, Peer]

    def reaches(self, position: Floats) -> bool: ...


class Expectation(Generic[M]):
    """A wait for one message of `kind` from each of `senders`. See `Radio.expecting`."""

    def __init__(
        self,
        radio: Receiver,
        tag: str,
        box: Box,
        senders: Iterable[str],
        kind: type[M],
        urgent: bool,
    ) -> None:
        self.tag, self.box = tag, box
        self._peers = {name: radio.peers[name] for name in senders}
        self._radio, self._kind, self.urgent = radio, kind, urgent
        self.since = self._asked_at = self.ask_at = radio.now()
        self.back_off(self.since, suspecting=False)

    @property
    def pending(self) -> list[str]:
        """The senders that are still worth waiting for."""
        return [name for name, peer in self._peers.items() if not (name in self.box or peer.lost)]

    @property
    def received(self) -> dict[str, M]:
        """The messages so far from within range, in the order of the senders."""
        return {
            name: packet.message
            for name in self._peers
            if (packet := self.box.get(name)) and isinstance(packet.message, self._kind)
            if self._radio.reaches(packet.envelope.position)
        }

    def back_off(self, now: float, suspecting: bool) -> None:
        """Probe ever more rarely, unless `suspecting` that a silent sender has failed."""
        timing = self._radio.timing
        longest = timing.heartbeat * (0.5 if suspecting else 2.0)
        interval = min((now - self.since) / 4, longest) if self.urgent else longest
        self._asked_at, self.ask_at = now, now + max(interval, timing.retry)

    def hurry(self, name: str) -> None:
        """Ask `name` again soon, because there is a sign that its message was lost."""
        if name in self._peers and name not in self.box:
            self.ask_at = min(self.ask_at, self._asked_at + self._radio.timing.retry)

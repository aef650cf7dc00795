"""One wait for tagged messages, and when to ask for them again."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Generic, TypeVar

from .messages import Message, Packet

if TYPE_CHECKING:
    from .radio import Radio

M = TypeVar("M", bound=Message)

#: What has come under one tag, by sender. None stands for a message that will not come.
Box = dict[str, Packet | None]


class Expectation(Generic[M]):
    """A wait for one message of `kind` from each of `senders`. See `Radio.expecting`."""

    def __init__(
        self, radio: "Radio", tag: str, senders: Iterable[str], kind: type[M], urgent: bool
    ) -> None:
        self.tag = tag
        self.box = radio.inbox[radio.step, tag]
        self._peers = {name: radio.peers[name] for name in senders}
        self._radio, self._kind, self.urgent = radio, kind, urgent
        self.since = self._asked_at = self.ask_at = radio.now()
        self.back_off(self.since, worried=False)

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

    def back_off(self, now: float, worried: bool) -> None:
        """Ask ever more rarely, unless a sender has been silent long enough to be `worried`."""
        timing = self._radio.timing
        longest = timing.heartbeat * (0.5 if worried else 2.0)
        interval = min((now - self.since) / 4, longest) if self.urgent else longest
        self._asked_at, self.ask_at = now, now + max(interval, timing.retry)

    def hurry(self, name: str) -> None:
        """There is a sign that the message of `name` has been missed."""
        if name in self._peers and name not in self.box:
            self.ask_at = min(self.ask_at, self._asked_at + self._radio.timing.retry)

"""One agent's end of a network that loses, delays and repeats messages.

A tagged message is sent once. Whoever waits for it and misses it asks again (a negative
acknowledgement), so a healthy network carries no acknowledgements. The same probe serves as the
failure detector.
"""

import logging
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Generic, TypeVar

import numpy as np

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.network.messages import Envelope, Message, Packet, Presence, Probe
from fieldsampling_ros.network.peers import Peer, Timing
from fieldsampling_ros.network.waiting import until

#: A link that has just lost a message is likely to lose the next, and each loss costs a retry.
_COPIES_AFTER_A_LOSS = 2

_log = logging.getLogger(__name__)

M = TypeVar("M", bound=Message)


class Expectation(Generic[M]):
    """A wait for one message of `kind` from each of `senders`. See `Radio.expecting`."""

    def __init__(
        self, radio: "Radio", tag: str, senders: Iterable[str], kind: type[M], urgent: bool
    ) -> None:
        self.tag, self.box = tag, radio.inbox[radio.step, tag]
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


class Radio:
    """Sends, sorts and checks the messages of agent `name`, one of `team`.

    `transmit` hands a packet to the network. What comes from farther than `radio_range` metres is
    not used, whatever the network delivers. An agent without a `position` has no such limit.
    """

    def __init__(
        self,
        name: str,
        team: Iterable[str],
        *,
        run: str,
        scenario: str,
        now: Callable[[], float],
        transmit: Callable[[Packet], None],
        timing: Timing,
        radio_range: float = math.inf,
        last_step: int | None = None,
    ) -> None:
        self.name, self.now, self.timing, self.range = name, now, timing, radio_range
        self.peers = {other: Peer() for other in team if other != name}
        self.position: Floats = np.zeros(0)
        self.step = 1
        #: Set while this agent cannot go on, so that nobody waits for it.
        self.holding = False
        #: `held` while this agent's clock is stopped; `absent` if the team goes on meanwhile.
        self.held = self.absent = False
        self.finished = False
        #: The kinds of message that are used from whatever distance they come.
        self.any_range: tuple[type[Message], ...] = ()
        #: Whether this agent may yet send an asker the message with a tag, in this step.
        self.owes: Callable[[str, str], bool] = lambda asker, tag: True
        #: The length of the longest chain of messages, each sent on receipt of the one before.
        self.rounds = 0
        #: Bytes sent, counted once for each recipient.
        self.bytes = 0
        #: Messages refused, by reason.
        self.dropped: Counter[str] = Counter()
        #: Until then, a peer that has never been heard may still be starting up.
        self.starting_until = now() + timing.startup
        #: Packets by step and tag, then by sender. None stands for a message that will not come.
        self.inbox: defaultdict[tuple[int, str], dict[str, Packet | None]] = defaultdict(dict)
        self._outbox: defaultdict[tuple[int, str], list[Packet]] = defaultdict(list)
        self._waits: list[Expectation[Message]] = []
        #: The agents that wait for this one, and until when each is to get heartbeats.
        self._askers: dict[str, float] = {}
        self._heartbeat_at = -math.inf
        self._run, self._scenario, self._transmit = run, scenario, transmit
        self._last_step = math.inf if last_step is None else last_step

    @property
    def team_step(self) -> int:
        """The latest step that this agent or any within its range has reached."""
        return max([self.step, *(peer.step for peer in self.peers.values() if peer.in_range)])

    def advance(self, step: int) -> None:
        """Go on to `step`. Messages sent in the step before can still be asked for."""
        previous, self.step = self.step, step
        for key in [key for key in self.inbox if key[0] < step]:
            del self.inbox[key]
        for key in [key for key in self._outbox if key[0] < previous]:
            del self._outbox[key]

    def send(
        self, recipients: Iterable[str], message: Message, tag: str = "", counted: bool = True
    ) -> None:
        """Send `message`. Give it a `tag`, unique within the step, if it will be waited for."""
        to = tuple(recipients)
        if not to:
            return
        envelope = Envelope(
            self._run, self._scenario, self.name, to, self.step, tag, self.rounds + 1, self.position
        )
        packet = Packet(envelope, message)
        if tag:
            self._outbox[self.step, tag].append(packet)
        self.bytes += message.wire_bytes * len(to) * counted
        self._transmit(packet)

    @contextmanager
    def expecting(
        self, tag: str, senders: Iterable[str], kind: type[M], urgent: bool = True
    ) -> Iterator[Expectation[M]]:
        """Keep asking `senders` for their messages under `tag`, and notice if they fall silent.

        A wait that is not `urgent` asks seldom, unless a sender turns out to be waiting in turn.
        """
        wait = Expectation(self, tag, senders, kind, urgent)
        self._waits.append(wait)  # type: ignore[arg-type]
        try:
            yield wait
        finally:
            self._waits.remove(wait)  # type: ignore[arg-type]
            self.rounds = max([self.rounds, *(p.envelope.round for p in wait.box.values() if p)])
            wait.box.update(dict.fromkeys(wait.box))  # Keep the names, to detect repeats.

    async def collect(
        self, tag: str, senders: Iterable[str], kind: type[M], within: float | None = None
    ) -> dict[str, M]:
        """The message that each of `senders` sent under `tag` in this step.

        Leaves out senders that are lost, out of range or already at a later step, and whatever
        has not arrived `within` seconds (by default, the time for one round).
        """
        within = self.timing.round if within is None else within
        within += max(self.starting_until - self.now(), 0.0)
        with self.expecting(tag, senders, kind) as wait:
            await until(self.now, lambda: not wait.pending, within)
            return wait.received

    def ping(self, names: Iterable[str]) -> None:
        """Ask for a sign of life."""
        self.send(names, Probe(self.step, ""), counted=False)

    def accept(self, packet: Packet) -> bool:
        """Take in a packet. Returns whether it is news that the agent may act on."""
        envelope, message = packet
        if self.name not in envelope.recipients:
            return False
        if reason := self._reason_to_refuse(packet):
            self.dropped[reason] += 1
            if self.dropped[reason] == 1:
                _log.warning("%s refuses messages of %r: %s", self.name, envelope.sender, reason)
            return False
        peer = self.peers[envelope.sender]
        peer.hear(self.now(), answer=bool(envelope.tag) or isinstance(message, Presence))
        if envelope.step >= peer.step:
            peer.step, peer.in_range = envelope.step, self.reaches(envelope.position)
        for wait in self._waits if envelope.step > self.step else ():
            wait.hurry(envelope.sender)
        if isinstance(message, Probe):
            self._answer(envelope.sender, message)
        elif isinstance(message, Presence):
            peer.finished = message.finished
            for wait in self._waits:
                if (message.step, message.tag) == (self.step, wait.tag):
                    wait.box.setdefault(envelope.sender, None)
        elif envelope.tag:
            return self._store(packet)
        else:
            return isinstance(message, self.any_range) or self.reaches(envelope.position)
        return False

    def reaches(self, position: Floats) -> bool:
        """Whether an agent at `position` is within range."""
        if self.range == math.inf or len(position) == 0 or len(self.position) == 0:
            return True
        return math.dist(position, self.position) <= self.range

    def tick(self) -> float:
        """Ask again for what is overdue, and mark silent peers lost. Returns when to call next."""
        now = self.now()
        for wait in self._waits:
            if now < wait.ask_at:
                continue
            silence = 0.0
            for name in wait.pending:
                peer = self.peers[name]
                if peer.ever_heard or now >= self.starting_until:
                    silent_for = now - max(peer.heard_at, wait.since)
                    peer.lost, silence = silent_for > self.timing.timeout, max(silence, silent_for)
                asking_since = max(peer.answered_at, wait.since, self.starting_until)
                if not peer.lost and now - asking_since > self.timing.unanswered:
                    peer.lost = peer.deaf = True
            self.send(wait.pending, Probe(self.step, wait.tag))
            wait.back_off(now, suspecting=silence > 1.5 * self.timing.heartbeat)
        if self._askers and now >= self._heartbeat_at:
            self._send_heartbeat(now)
        heartbeat_at = self._heartbeat_at if self._askers else math.inf
        return min([heartbeat_at, *(wait.ask_at for wait in self._waits)])

    def _reason_to_refuse(self, packet: Packet) -> str | None:
        envelope = packet.envelope
        if envelope.run != self._run:
            return "from another run"
        if envelope.scenario != self._scenario:
            return "its scenario differs (start every agent from the same file and options)"
        if envelope.sender not in self.peers:
            return "unknown sender"
        placed = len(envelope.position) in (0, 2) and all(map(math.isfinite, envelope.position))
        if not (placed and 1 <= envelope.step <= self._last_step and packet.message.well_formed):
            return "wrong size or not finite"
        return None

    def _store(self, packet: Packet) -> bool:
        envelope = packet.envelope
        if envelope.step < self.step:
            self.dropped["late"] += 1
            return False
        box = self.inbox[envelope.step, envelope.tag]
        if envelope.sender in box:
            self.dropped["repeated"] += 1
            return False
        box[envelope.sender] = packet  # A robot that is still on its way may yet come in range.
        return self.reaches(envelope.position)

    def _answer(self, asker: str, probe: Probe) -> None:
        for envelope, message in self._outbox.get((probe.step, probe.tag), ()):
            if asker in envelope.recipients:
                for _ in range(_COPIES_AFTER_A_LOSS):
                    self.bytes += message.wire_bytes
                    self._transmit(Packet(replace(envelope, recipients=(asker,)), message))
                return
        gone_on = self.step > probe.step or self.holding or self.absent or self.finished
        if probe.tag and (gone_on or not self.owes(asker, probe.tag)):
            self.send([asker], Presence(probe.step, probe.tag, self.finished))
            return
        if self.held:
            self.send([asker], Presence(self.step, "", self.finished), counted=False)
            return
        self._askers[asker] = self.now() + (self.timing.timeout if probe.tag else 0.0)
        for wait in self._waits:
            if probe.tag and not wait.urgent:  # Each waits for the other.
                wait.hurry(asker)

    def _send_heartbeat(self, now: float) -> None:
        """One heartbeat for all who wait for this agent, so that a slow agent adds no traffic."""
        self.send(self._askers, Presence(self.step, "", self.finished), counted=False)
        self._askers = {name: until for name, until in self._askers.items() if until > now}
        self._heartbeat_at = now + self.timing.heartbeat / 2

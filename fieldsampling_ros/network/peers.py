"""What an agent knows of the others, and how long it waits for them."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Timing:
    """The deadlines, in seconds."""

    #: The wait before a missing message is asked for again.
    retry: float = 0.25
    #: The silence after which a peer counts as lost.
    timeout: float = 5.0
    #: The wait for a peer that has never been heard, while the team starts up.
    startup: float = 60.0
    #: The time without progress after which an agent gives up the mission.
    patience: float = 300.0

    @property
    def heartbeat(self) -> float:
        """The period of heartbeats."""
        return self.timeout / 5

    @property
    def round(self) -> float:
        """The wait for a message from a peer that is alive and only computing."""
        return 3 * self.timeout

    @property
    def unanswered(self) -> float:
        """How long probes may go unanswered before a peer that still sends counts as deaf."""
        return 2 * self.timeout


@dataclass
class Peer:
    """Another agent. It is `lost` from a time-out until it is next heard.

    A `deaf` peer still sends but answers no probe. It stays lost until it answers one.
    """

    heard_at: float = -math.inf
    answered_at: float = -math.inf
    step: int = 0
    lost: bool = False
    deaf: bool = False
    finished: bool = False
    in_range: bool = True

    @property
    def ever_heard(self) -> bool:
        return self.heard_at > -math.inf

    def hear(self, now: float, answer: bool) -> None:
        """Note a message from the peer. Only an `answer` to a probe shows that it can receive."""
        if answer:
            self.answered_at, self.deaf = now, False
        self.heard_at, self.lost = now, self.deaf

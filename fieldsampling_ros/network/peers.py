"""What an agent knows of the others, and how long it waits for them."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Timing:
    """The deadlines, in seconds."""

    #: Before a missing message is asked for again.
    retry: float = 0.25
    #: Of silence, before a peer counts as lost.
    timeout: float = 5.0
    #: For a peer that has never been heard, while the team starts up.
    startup: float = 60.0
    #: Without any progress, before an agent gives up the mission.
    patience: float = 300.0

    @property
    def heartbeat(self) -> float:
        """Between two signs of life."""
        return self.timeout / 5

    @property
    def round(self) -> float:
        """For a message from a peer that is alive and only computing."""
        return 3 * self.timeout

    @property
    def unanswered(self) -> float:
        """Of asking in vain, before a peer that still talks counts as deaf."""
        return 2 * self.timeout


@dataclass
class Peer:
    """Another agent. It is `lost` from a time-out until it is next heard.

    One that talks but is `deaf` to all questions stays lost until it answers.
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
        """Note a message. Only an `answer`, the kind that is asked for, shows that it hears."""
        if answer:
            self.answered_at, self.deaf = now, False
        self.heard_at, self.lost = now, self.deaf

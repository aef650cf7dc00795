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


@dataclass
class Peer:
    """Another agent. It is `lost` from a time-out until it is next heard."""

    heard_at: float = -math.inf
    step: int = 0
    lost: bool = False
    finished: bool = False
    in_range: bool = True

    @property
    def ever_heard(self) -> bool:
        return self.heard_at > -math.inf

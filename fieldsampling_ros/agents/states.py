"""The states that an agent reports. `robot/states.py` has the transitions of a robot."""

from enum import Enum


class Word(str, Enum):
    """An enum whose members travel in messages, and print, as their plain values."""

    def __str__(self) -> str:
        return str(self.value)


class State(Word):
    """What an agent is doing, in the words of `msg/AgentStatus.msg`."""

    STARTING = "starting"
    SAMPLING = "sampling"
    PLANNING = "planning"
    MOVING = "moving"
    HOLDING = "holding"
    SEEKING = "seeking"
    HOMING = "homing"
    WAITING = "waiting"
    FINISHED = "finished"
    FAILED = "failed"
    STOPPED = "stopped"
    # Reported while an order suspends the agent. It keeps its own state, and resumes from there.
    PAUSED = "paused"
    RELEASED = "released"


#: The states of an agent whose work is over, but whose process may still be running.
ENDED = frozenset({State.FINISHED, State.FAILED})
#: The same, or stopped by an order.
FINAL = ENDED | {State.STOPPED}
#: The states of an agent that is getting on with its work, and is not held up.
WORKING = frozenset({State.SAMPLING, State.PLANNING, State.MOVING, State.HOMING, State.SEEKING})

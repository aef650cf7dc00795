"""``status.json``: the team as the recorder last heard it, for the terminal and the console."""

import math
import time
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from fieldsampling_ros.formats.files import writing

STALE = 3.5
"""Seconds. A recorder writes twice a second, so an older status means that it has died or hung."""

Phase = Literal["waiting", "surveying", "paused", "holding", "ended"]


class Member(BaseModel):
    """A robot, a fusion node or the server. Unknown values are None."""

    name: str
    state: str
    #: Whether it is silent or has given up.
    lost: bool = False
    #: Seconds since it was last heard.
    link_age: float | None = None
    position: tuple[float, float] | None = None
    #: Radians, anticlockwise from the x axis.
    heading: float | None = None
    #: From 0 to 1.
    battery: float | None = None
    reading: float | None = None
    #: Its next waypoints.
    plan: list[tuple[float, float]] = []
    #: What each check has found wrong; empty if it passed.
    checks: dict[str, str] = {}
    #: Its current problems, in words.
    troubles: list[str] = []


class OrderState(BaseModel):
    """An order, and which of its recipients have confirmed it."""

    serial: int
    order: str
    team: bool
    confirmed: list[str]
    unconfirmed: list[str]


class Status(BaseModel):
    #: Unix time.
    written: float
    phase: Phase
    #: On the clock of ``timeline.csv``.
    seconds: float
    agents: list[Member]
    #: The last few orders, oldest first.
    orders: list[OrderState]

    @property
    def age(self) -> float:
        return abs(time.time() - self.written)

    @property
    def running(self) -> bool:
        """Whether a recorder is running, and so can take an order."""
        return self.phase != "ended" and self.age < STALE

    def write(self, path: Path) -> None:
        """Replace the file atomically. There is no sync to disk, as the next write follows soon."""
        draft = path.with_name(f".{path.name}.draft")
        with writing(path):
            draft.write_text(self.model_dump_json() + "\n", encoding="utf-8")
            draft.replace(path)


def known(value: float) -> float | None:
    """`value`, or None if it is not finite. Robots send NaN for what they do not know."""
    return value if math.isfinite(value) else None


def read_status(path: Path) -> Status | None:
    """None if no recorder has run over ROS, or a power cut has left the file empty."""
    try:
        return Status.model_validate_json(path.read_bytes())
    except (FileNotFoundError, ValidationError):
        return None

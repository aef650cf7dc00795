"""The messages between agents. Each class has a ROS message of the same name in `msg/`."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
from typing_extensions import dataclass_transform

from fieldsampling_ros.arrays import Floats, Ints

#: Every message class that has been imported, by name.
MESSAGE_TYPES: dict[str, type["Message"]] = {}

_ENVELOPE_BYTES = 80


@dataclass_transform(frozen_default=True, eq_default=False)
@dataclass(frozen=True, eq=False)
class Message:
    """A subclass is a frozen dataclass of int, float, bool, str, tuple[str, ...] and flat arrays.

    In lockstep, sender and recipients share one object: never change its arrays.
    """

    #: Fields that may hold NaN or infinity.
    unbounded: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls, abstract: bool = False) -> None:
        dataclass(frozen=True, eq=False)(cls)
        if not abstract:
            MESSAGE_TYPES[cls.__name__] = cls

    def consistent(self) -> bool:
        """Whether the fields' sizes fit each other. Messages with several arrays override it."""
        return True

    @cached_property
    def well_formed(self) -> bool:
        """Whether it is consistent and finite."""
        for name in self.__dataclass_fields__:
            value = getattr(self, name)
            if name in self.unbounded:
                continue
            if isinstance(value, float) and not math.isfinite(value):
                return False
            if isinstance(value, np.ndarray) and (value.ndim != 1 or not np.isfinite(value).all()):
                return False
        return self.consistent()

    @cached_property
    def wire_bytes(self) -> int:
        """About its size when serialised, with the envelope."""
        total = _ENVELOPE_BYTES
        for name in self.__dataclass_fields__.keys() - {"unbounded"}:
            value = getattr(self, name)
            if isinstance(value, np.ndarray):
                total += 4 + value.nbytes
            elif isinstance(value, tuple):
                total += 4 + sum(5 + len(text) for text in value)
            else:
                total += 5 + len(value) if isinstance(value, str) else 8
        return total


@dataclass(frozen=True, eq=False)
class Envelope:
    """A message's header: its run, sender, recipients and step. See `msg/Envelope.msg`."""

    run: str
    scenario: str
    sender: str
    recipients: tuple[str, ...]
    step: int
    tag: str = ""
    round: int = 0
    position: Floats = field(default_factory=lambda: np.zeros(0))


class Packet(NamedTuple):
    envelope: Envelope
    message: Message


class Probe(Message):
    """Asks for a tagged message again or, with no tag, for a sign of life."""

    step: int
    tag: str


class Presence(Message):
    """A sign of life. With a tag, it says that the message probed for will not come."""

    step: int
    tag: str
    finished: bool


class RollCall(Message):
    """One round of flooding: some members' live links and notes, laid end to end."""

    members: Ints
    link_counts: Ints
    links: Ints
    note_sizes: Ints
    notes: Floats
    complete: bool

    def consistent(self) -> bool:
        return all(
            len(sizes) == len(self.members) and (sizes >= 0).all() and sizes.sum() == len(entries)
            for sizes, entries in ((self.link_counts, self.links), (self.note_sizes, self.notes))
        )


class Share(Message):
    """A member's numbers in one round of a sum, a solve or a consensus."""

    view: int
    values: Floats

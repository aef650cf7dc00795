"""Group membership by link-state flooding, from neighbours alone."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.network.group import Group
from fieldsampling_ros.network.messages import RollCall
from fieldsampling_ros.network.radio import Radio


class _LinkState(NamedTuple):
    links: tuple[int, ...]
    note: Floats


async def roll_call(
    radio: Radio, roster: Sequence[str], candidates: Sequence[str], note: Floats, within: float
) -> tuple[Group, dict[str, Floats]]:
    """Form a group of all of `roster` that are connected now, and share a short `note` among them.

    `candidates` are those that may be in range; they get `within` seconds to turn up. Then each
    member's links and note are flooded, in as many rounds as the network's diameter. Never fails:
    at worst the group is this agent alone. Call it once in a step.
    """
    number = {name: index for index, name in enumerate(roster)}
    radio.send(candidates, _pack({}, complete=False), "hello")
    present = await radio.collect("hello", candidates, RollCall, within)
    me = number[radio.name]
    rows = {me: _LinkState(tuple(number[name] for name in present), note)}

    listeners, talkers, fresh = list(candidates), list(present), dict(rows)
    for hop in range(len(roster) + 1):
        complete = not (fresh and talkers) or all(
            link in rows for row in rows.values() for link in row.links
        )
        radio.send(listeners, _pack(fresh, complete), f"roll {hop}")
        if complete:
            break
        heard = await radio.collect(f"roll {hop}", talkers, RollCall)
        fresh = {}
        for message in heard.values():
            _unpack(message, rows, fresh, len(roster))
        talkers = listeners = [
            name
            for name, message in heard.items()
            if not message.complete and number[name] in rows and me in rows[number[name]].links
        ]

    links = {
        roster[member]: tuple(
            roster[link] for link in row.links if link in rows and member in rows[link].links
        )
        for member, row in sorted(rows.items())
    }
    group = Group(radio, links)
    return group, {name: rows[number[name]].note for name in group.members}


def _pack(rows: dict[int, _LinkState], complete: bool) -> RollCall:
    return RollCall(
        members=np.array(list(rows), dtype=np.int64),
        link_counts=np.array([len(row.links) for row in rows.values()], dtype=np.int64),
        links=np.array([link for row in rows.values() for link in row.links], dtype=np.int64),
        note_sizes=np.array([len(row.note) for row in rows.values()], dtype=np.int64),
        notes=np.concatenate([np.zeros(0), *(row.note for row in rows.values())]),
        complete=complete,
    )


def _unpack(
    message: RollCall, rows: dict[int, _LinkState], fresh: dict[int, _LinkState], size: int
) -> None:
    """Add the rows of `message` that are news to both `rows` and `fresh`."""
    links = np.split(message.links, message.link_counts.cumsum())
    notes = np.split(message.notes, message.note_sizes.cumsum())
    for row, member in enumerate(message.members.tolist()):
        if member not in rows and 0 <= member < size:
            rows[member] = fresh[member] = _LinkState(tuple(links[row].tolist()), notes[row])

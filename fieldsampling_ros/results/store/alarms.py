"""``alarms.jsonl``: what went wrong, a line when it begins and a line when it is over."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError

from fieldsampling_ros.agents.messages import Alarm
from fieldsampling_ros.agents.mission import robot_name
from fieldsampling_ros.formats.files import LineLog, whole_lines

PREFIX = "ALARM "
"""Begins the line that is logged for each."""

_log = logging.getLogger(__name__)


class AlarmRecord(BaseModel):
    """An alarm as the recorder keeps it."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    #: Counts the run's alarms from 1.
    number: int
    #: When it began, by ``timeline.csv``.
    seconds: float
    agent: str
    kind: str
    text: str
    #: The robot's own number for it. The recorder's alarms have none.
    serial: int | None = None
    #: Whether the agent has not done its job because of it.
    fatal: bool = False
    over: bool = False

    def __str__(self) -> str:
        return f"{self.agent}: {self.text}"


def parse_alarms(lines: Iterable[str]) -> Iterator[AlarmRecord]:
    """The records among `lines`. A later one replaces an earlier one of the same number."""
    for line in lines:
        with suppress(ValidationError):
            yield AlarmRecord.model_validate_json(line)


def read_alarms(path: Path) -> list[AlarmRecord]:
    """Each alarm of a run, as it stands now."""
    return list({alarm.number: alarm for alarm in parse_alarms(whole_lines(path))}.values())


class AlarmLog:
    """Writes and logs each alarm once, however often it is reported, also across restarts."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._log: LineLog | None = None
        earlier = read_alarms(path)
        self._count = max((alarm.number for alarm in earlier), default=0)
        self._serials = {(alarm.agent, alarm.serial) for alarm in earlier}
        #: Those that are not over, by agent and kind.
        self.standing = {(alarm.agent, alarm.kind): alarm for alarm in earlier if not alarm.over}

    def of(self, agent: str) -> list[AlarmRecord]:
        """Those of `agent` that stand."""
        return [alarm for alarm in self.standing.values() if alarm.agent == agent]

    def begin(self, seconds: float, agent: str, kind: str, text: str, fatal: bool) -> None:
        """Raise an alarm of the recorder's, unless one of its kind stands already."""
        if (agent, kind) not in self.standing:
            self._add(seconds, agent=agent, kind=kind, text=text, fatal=fatal)

    def deliver(self, seconds: float, alarm: Alarm) -> None:
        """Take in a robot's alarm. It replaces an earlier one of its kind."""
        agent = robot_name(alarm.robot)
        if (agent, alarm.serial) in self._serials:
            return
        self._serials.add((agent, alarm.serial))
        before = self.standing.get((agent, alarm.kind))
        if before is not None and before.serial is None:  # The recorder has noticed it first.
            self._write(before.model_copy(update={"serial": alarm.serial}))
        else:
            self.end(agent, alarm.kind)
            said = {"kind": alarm.kind, "text": alarm.text, "fatal": alarm.failed}
            self._add(seconds, agent=agent, serial=alarm.serial, **said)

    def end(self, agent: str, kind: str) -> None:
        """Note that an alarm is over, if it stands."""
        if alarm := self.standing.get((agent, kind)):
            self._write(alarm.model_copy(update={"over": True}))
            del self.standing[agent, kind]

    def _add(self, seconds: float, **facts: Any) -> None:
        self._count += 1
        alarm = AlarmRecord(number=self._count, seconds=round(seconds, 2), **facts)
        self._write(alarm)
        _log.warning("%s%s", PREFIX, " ".join(str(alarm).split()))

    def _write(self, alarm: AlarmRecord) -> None:
        self._log = self._log or LineLog(self._path)
        self._log.append(alarm.model_dump_json())
        self.standing[alarm.agent, alarm.kind] = alarm

"""``alarms.jsonl``: what went wrong, a line when it begins and a line when it is over."""

import logging
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict

from fieldsampling_ros.agents.messages import Alarm
from fieldsampling_ros.agents.mission import robot_name
from fieldsampling_ros.formats.files import LineLog, whole_lines
from fieldsampling_ros.results.store.tail import skip_damaged

PREFIX = "ALARM "
"""Starts the log message of each alarm."""

_log = logging.getLogger(__name__)


class AlarmRecord(BaseModel):
    """An alarm as the recorder keeps it."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    #: Counts the run's alarms from 1.
    number: int
    #: When it began, on the clock of ``timeline.csv``.
    seconds: float
    agent: str
    kind: str
    text: str
    #: The robot's own number for it. The recorder's alarms have none.
    serial: int | None = None
    #: Whether it means that the agent has failed.
    fatal: bool = False
    over: bool = False

    def __str__(self) -> str:
        return f"{self.agent}: {self.text}"


def newest_records(records: Iterable[AlarmRecord]) -> list[AlarmRecord]:
    """One record for each alarm: a later one replaces an earlier one of the same number."""
    return list({alarm.number: alarm for alarm in records}.values())


def read_alarms(path: Path) -> list[AlarmRecord]:
    """The current state of each alarm of a run. Damaged lines are skipped."""
    return newest_records(skip_damaged(AlarmRecord.model_validate_json, whole_lines(path)))


class AlarmLog:
    """Writes and logs each alarm once, however often it is reported, also across restarts."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._log: LineLog | None = None
        earlier = read_alarms(path)
        self._count = max((alarm.number for alarm in earlier), default=0)
        self._serials = {(alarm.agent, alarm.serial) for alarm in earlier}
        #: The alarms that are not over, by agent and kind.
        self.active = {(alarm.agent, alarm.kind): alarm for alarm in earlier if not alarm.over}

    def of(self, agent: str) -> list[AlarmRecord]:
        """The active alarms of `agent`."""
        return [alarm for alarm in self.active.values() if alarm.agent == agent]

    def begin(self, seconds: float, agent: str, kind: str, text: str, fatal: bool) -> None:
        """Raise one of the recorder's own alarms, unless one of this kind is active."""
        if (agent, kind) not in self.active:
            self._add(seconds, agent=agent, kind=kind, text=text, fatal=fatal)

    def deliver(self, seconds: float, alarm: Alarm) -> None:
        """Add a robot's alarm, which ends any earlier one of the same kind."""
        agent = robot_name(alarm.robot)
        if (agent, alarm.serial) in self._serials:
            return
        self._serials.add((agent, alarm.serial))
        before = self.active.get((agent, alarm.kind))
        if before is not None and before.serial is None:  # The recorder noticed it first.
            self._write(before.model_copy(update={"serial": alarm.serial}))
        else:
            self.end(agent, alarm.kind)
            fields = {"kind": alarm.kind, "text": alarm.text, "fatal": alarm.failed}
            self._add(seconds, agent=agent, serial=alarm.serial, **fields)

    def end(self, agent: str, kind: str) -> None:
        """Mark an alarm as over, if it is active."""
        if alarm := self.active.get((agent, kind)):
            self._write(alarm.model_copy(update={"over": True}))
            del self.active[agent, kind]

    def _add(self, seconds: float, **fields: Any) -> None:
        self._count += 1
        alarm = AlarmRecord(number=self._count, seconds=round(seconds, 2), **fields)
        self._write(alarm)
        _log.warning("%s%s", PREFIX, " ".join(str(alarm).split()))

    def _write(self, alarm: AlarmRecord) -> None:
        self._log = self._log or LineLog(self._path)
        self._log.append(alarm.model_dump_json())
        self.active[alarm.agent, alarm.kind] = alarm

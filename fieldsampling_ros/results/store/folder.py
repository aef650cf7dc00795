"""The run folder: everything that a mission writes. It is self-contained, so it can be moved."""

from __future__ import annotations

import errno
import fcntl
import json
import math
import os
import secrets
import shlex
import weakref
from dataclasses import dataclass, field
from datetime import datetime, timezone
from pathlib import Path
from typing import TypeVar

import yaml

from fieldsampling_ros import __version__
from fieldsampling_ros.agents import messages
from fieldsampling_ros.agents.flagged import FlaggedReadings
from fieldsampling_ros.agents.messages import Alarm, Finding, Measurement, Track
from fieldsampling_ros.agents.outbox import FindingOutbox
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.formats.files import all_or_nothing, new_folder, write_atomically, writing
from fieldsampling_ros.formats.frame import Frame
from fieldsampling_ros.network.messages import Message
from fieldsampling_ros.planning.registry import plugin_package, strategy_names
from fieldsampling_ros.results.store import rows
from fieldsampling_ros.results.store.alarms import AlarmLog
from fieldsampling_ros.results.store.flagged import FlaggedLog
from fieldsampling_ros.results.store.inputs import copy_inputs
from fieldsampling_ros.results.store.journal import FileJournal
from fieldsampling_ros.results.store.readings import Readings
from fieldsampling_ros.results.store.records import encode, read_records
from fieldsampling_ros.results.store.samples import SampleLog, read_measurements
from fieldsampling_ros.results.store.tail import Tail
from fieldsampling_ros.results.store.timeline import last_seconds
from fieldsampling_ros.scenario import Scenario, load_scenario

FORMAT = 2
"""Format 1 lacks readings, tracks, alarms and the timeline."""
_RUN_FILE = "run.json"
_JOURNALS = "journal/robot_*.jsonl"

M = TypeVar("M", bound=Message)
F = TypeVar("F", bound=Finding)


class InUse(InputError):
    """Another process is writing the folder's samples."""


class Lock:
    """Lets only one process write the logs. It is released when that process ends or is killed."""

    def __init__(self, path: Path) -> None:
        with writing(path):
            descriptor = os.open(path, os.O_WRONLY | os.O_CREAT, 0o666)
        self.release = weakref.finalize(self, os.close, descriptor)
        try:
            fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in (errno.EACCES, errno.EAGAIN):  # Otherwise this disk has no locks.
                self.release()
                raise InUse(f"a recorder is writing to {path.parent}: stop it first") from None


@dataclass
class RunFolder:
    """Get one from `create`, `open` or `for_recorder`."""

    path: Path
    #: Every message of the team carries it, so that messages of another run are refused.
    run_id: str
    #: The scenario's name.
    name: str
    started: str
    simulated: bool
    _scenario: Scenario | None = field(default=None, repr=False)
    #: The package of the run's strategy, by the strategy's name, unless it is built in.
    _plugins: dict[str, str] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        self.scenario_file = self.path / "scenario.yaml"
        self.samples_file = self.path / "samples.csv"
        self.readings_file = self.path / "readings.csv"
        self.flagged_file = self.path / "flagged_readings.csv"
        self.tracks_file = self.path / "tracks.csv"
        self.telemetry_file = self.path / "telemetry.csv"
        self.alarms_file = self.path / "alarms.jsonl"
        self.messages_file = self.path / "messages.jsonl"
        self.timeline_file = self.path / "timeline.csv"
        self.orders_file = self.path / "orders.jsonl"
        self.status_file = self.path / "status.json"
        self.report_file = self.path / "report.html"
        #: In the order of the columns of ``timeline.csv``.
        self.replayed_logs = (
            self.samples_file,
            self.readings_file,
            self.tracks_file,
            self.telemetry_file,
            self.alarms_file,
            self.messages_file,
        )
        self._new_samples, self._progress = Tail(self.samples_file), (0, 0)

    @classmethod
    def create(
        cls, out: Path | None, scenario: Scenario, run_id: str | None = None, simulated: bool = True
    ) -> RunFolder:
        """A new folder at ``out``, or under ``runs/``. Raises `InputError` if it is taken."""
        if out is not None and os.path.isfile(out / _RUN_FILE):
            raise InputError(
                f"{out} holds a run already, and results are never overwritten. "
                f"{_how_to_go_on(out)}. For a new run, give another --out"
            )
        return cls._fill(new_folder(out, scenario.name), scenario, run_id, simulated)

    @classmethod
    def open(cls, path: str | Path) -> RunFolder:
        """An existing folder. Raises `InputError` if there is none, or its format is too new."""
        run_file = Path(path, _RUN_FILE)
        if not run_file.is_file():
            problem = f"it has no {_RUN_FILE}" if Path(path).is_dir() else "there is no such folder"
            raise InputError(f"{path} is not a run folder: {problem}. Give a mission's --out")
        try:
            facts = json.loads(run_file.read_bytes())
            if (found := facts["format"]) in range(1, FORMAT + 1):
                run_id, name, started = (str(facts[key]) for key in ("run", "name", "started"))
                simulated, plugins = bool(facts["simulated"]), dict(facts.get("plugins", {}))
                return cls(Path(path), run_id, name, started, simulated, _plugins=plugins)
        except (ValueError, KeyError, TypeError):
            raise InputError(
                f"{run_file} is damaged: restore it, or map samples.csv with 'fieldsampling map'"
            ) from None
        raise InputError(
            f"{run_file} is of format {found!r}, and this release reads 1 to {FORMAT}: "
            "upgrade fieldsampling"
        )

    @classmethod
    def for_recorder(
        cls, out: Path, scenario: Scenario, run_id: str, simulated: bool = True
    ) -> RunFolder:
        """The folder of the run `run_id`. It is created if no launcher has done so.

        Agents on the same host may have started their journals in it. Raises `InputError` if it
        holds anything else, such as another run.
        """
        if not (out / _RUN_FILE).exists():
            early = {"journal", "logs", "world"}
            if not out.is_dir() or not {entry.name for entry in out.iterdir()} <= early:
                new_folder(out)
            return cls._fill(out, scenario, run_id, simulated)
        folder = cls.open(out)
        if folder.run_id != run_id or folder.scenario().digest != scenario.digest:
            raise InputError(f"{out} holds another run, which is never overwritten: give a new one")
        return folder

    @classmethod
    def _fill(cls, path: Path, scenario: Scenario, run: str | None, simulated: bool) -> RunFolder:
        started = datetime.now(timezone.utc).isoformat(timespec="seconds")
        run, name = run or secrets.token_hex(4), scenario.name
        folder = cls(path, run, name, started, simulated, scenario)
        facts = {"format": FORMAT, "run": run, "name": name, "started": started}
        facts |= {"simulated": simulated, "version": __version__}
        if package := plugin_package(scenario.strategy):
            facts["plugins"] = {scenario.strategy: package}
        with all_or_nothing(path, ("inputs", folder.scenario_file.name, folder.samples_file.name)):
            keys = copy_inputs(scenario, path)
            text = yaml.safe_dump(keys, sort_keys=False, default_flow_style=None, width=100)
            write_atomically(folder.scenario_file, text)
            SampleLog(folder.samples_file, scenario.frame)
            write_atomically(path / _RUN_FILE, json.dumps(facts, indent=2) + "\n")
        return folder

    @property
    def frame(self) -> Frame | None:
        return self.scenario().frame

    def scenario(self) -> Scenario:
        """The scenario that was run. Raises `InputError` if its plugin is not installed."""
        if self._scenario is None:
            for strategy in self._plugins.keys() - strategy_names():
                raise InputError(
                    f"{self.path} is a run of the strategy {strategy!r}, from "
                    f"{self._plugins[strategy]}: install that package, or map "
                    f"{self.samples_file} with 'fieldsampling map'"
                )
            self._scenario = load_scenario(self.scenario_file)
        return self._scenario

    def command(self, words: str) -> str:
        """``fieldsampling WORDS DIR`` for this folder, quoted for a shell."""
        return f"fieldsampling {words} {shlex.quote(str(self.path))}"

    def lock(self) -> Lock:
        """Take the lock for writing the logs. Raises `InUse` if another process has it."""
        return Lock(self.path / ".lock")

    def progress(self) -> tuple[int, int]:
        """The highest step and the number of samples on disk. Reads only what is new."""
        step, count = self._progress
        for line in self._new_samples.lines():
            if (first := line.partition(",")[0]).isdecimal():
                step, count = max(step, int(first)), count + 1
        self._progress = step, count
        return step, count

    def observe(self, min_separation: float) -> None:
        """Save the closest approach that a simulator saw, in metres, if it is the least so far."""
        if min_separation < self.observed_separation():
            facts = json.dumps({"min_separation": float(min_separation)})
            write_atomically(self.path / "observed.json", facts + "\n")

    def observed_separation(self) -> float:
        """The least distance that `observe` was given, or infinity."""
        try:
            return float(json.loads((self.path / "observed.json").read_bytes())["min_separation"])
        except (OSError, ValueError, KeyError, TypeError):
            return math.inf

    def gather(self) -> list[Measurement]:
        """Copy into the logs whatever is only in a robot's journal, and return every sample.

        While a recorder is running nothing is written, and a sample may be returned twice.
        """
        if not any(self.path.glob(_JOURNALS)):
            return list(read_measurements(self.samples_file))
        samples = sorted(self._journalled(Measurement), key=lambda one: (one.step, one.robot))
        try:
            lock = self.lock()
        except InUse:
            return [*read_measurements(self.samples_file), *samples]
        log = SampleLog(self.samples_file, self.frame)
        for sample in samples:
            log.add(sample)
        for path, columns, batches in (
            (self.readings_file, rows.READING_COLUMNS, self._journalled(messages.Readings)),
            (self.tracks_file, rows.TRACK_COLUMNS, self._journalled(Track)),
        ):
            if batches:
                rows.RowLog(path, columns, self.frame).add(rows.rows_of(*batches))
        flagged = FlaggedLog(self.flagged_file, self.frame)
        for batch in self._journalled(FlaggedReadings):
            flagged.add(batch)
        alarms, seconds = AlarmLog(self.alarms_file), last_seconds(self.timeline_file)
        for alarm in self._journalled(Alarm):
            alarms.deliver(seconds, alarm)
        lock.release()
        return list(read_measurements(self.samples_file))

    def gather_readings(self) -> Readings:
        """Every reading taken under way, once, whether in the log or in a journal."""
        kept = rows.rows_of(*self._journalled(messages.Readings))
        return Readings.of([*rows.read_rows(self.readings_file, rows.READING_COLUMNS), *kept])

    def gather_findings(self, kind: type[F]) -> list[tuple[str, F]]:
        """The sender and content of every finding, once, whether in the log or in a journal."""
        logged = read_records(self.messages_file, ("sender",), only=kind)
        found = [(sender, finding) for [sender], finding in logged]
        for path in self.path.glob("journal/*.jsonl"):
            entries = ((key, kept) for [key], kept in read_records(path, ("key",), only=kind))
            found += [(path.stem, finding) for finding in FindingOutbox.pick(entries)]
        valid = [(name, one) for name, one in found if isinstance(one, kind) and one.well_formed]
        once = {encode(one, sender=name): (name, one) for name, one in valid}
        return sorted(once.values(), key=lambda pair: (pair[1].serial, pair[0]))

    def _journalled(self, kind: type[M]) -> list[M]:
        return [
            message
            for path in sorted(self.path.glob(_JOURNALS))
            for _, message in read_records(path, (), only=kind)
            if isinstance(message, kind) and message.well_formed
        ]


def resume_advice(path: Path) -> str:
    """How to continue the run over ROS 2 that is in the folder `path`."""
    quoted = shlex.quote(str(path))
    return (
        f"If it was interrupted, repeat the command that started it with --resume --out {quoted}, "
        f"or for a launch file with resume:=true out:={quoted}"
    )


def _how_to_go_on(path: Path) -> str:
    """`simulate` keeps samples but no journals, so its robots would not know where they were."""
    over_ros = (path / "journal").is_dir() or (path / "logs").is_dir()
    if over_ros or not any(read_measurements(path / "samples.csv")):
        return resume_advice(path)
    return (
        "It has no journals, which --resume needs, but its samples can be mapped with: "
        f"fieldsampling report {shlex.quote(str(path))}"
    )


def open_journal(out: Path, agent: str) -> FileJournal:
    """An agent's journal under `out`. On a robot's own disk, `out` need not be a run folder."""
    return FileJournal(out / "journal" / f"{agent}.jsonl")

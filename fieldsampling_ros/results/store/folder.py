"""The run folder: all that a mission leaves, complete in itself wherever it is moved."""

from __future__ import annotations

import errno
import fcntl
import json
import math
import os
import secrets
import weakref
from dataclasses import dataclass, field
from datetime import datetime, timezone
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import yaml

from fieldsampling_ros import __version__
from fieldsampling_ros.agents import messages
from fieldsampling_ros.agents.messages import Alarm, Finding, Measurement, Track
from fieldsampling_ros.agents.outbox import FindingOutbox
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.formats.files import new_folder, write_atomically, writing
from fieldsampling_ros.formats.frame import Frame
from fieldsampling_ros.formats.vector import with_sidecars
from fieldsampling_ros.network.messages import Message
from fieldsampling_ros.planning.registry import plugin_package, strategy_names
from fieldsampling_ros.results.store import readings, tracks
from fieldsampling_ros.results.store.alarms import AlarmLog
from fieldsampling_ros.results.store.journal import FileJournal
from fieldsampling_ros.results.store.readings import Readings
from fieldsampling_ros.results.store.records import encode, read_records
from fieldsampling_ros.results.store.rows import RowLog, read_rows, rows_of
from fieldsampling_ros.results.store.samples import SampleLog, read_measurements
from fieldsampling_ros.results.store.timeline import last_seconds
from fieldsampling_ros.scenario import Scenario, load_scenario
from fieldsampling_ros.scenario.field import FileField

FORMAT = 2
"""Format 1 lacks readings, tracks, alarms and the timeline. Its readers would ignore them."""
_MARK = "run.json"
_JOURNALS = "journal/robot_*.jsonl"

M = TypeVar("M", bound=Message)
F = TypeVar("F", bound=Finding)


class InUse(InputError):
    """Another process is writing the folder's samples."""


class Lock:
    """One process's right to write ``samples.csv``. It ends with the process, however that ends."""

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
    run_id: str
    """What the team's messages carry, so that those of another run are refused."""
    name: str
    """The scenario's."""
    started: str
    simulated: bool
    _scenario: Scenario | None = field(default=None, repr=False)
    _plugins: dict[str, str] = field(default_factory=dict, repr=False)
    """The package of the run's strategy, by the strategy's name, unless it is built in."""
    _progress: tuple[int, int, int] = field(default=(0, 0, 0), repr=False)

    @classmethod
    def create(
        cls, out: Path | None, scenario: Scenario, run_id: str | None = None, simulated: bool = True
    ) -> RunFolder:
        """A new folder at ``out``, or under ``runs/``. Raises `InputError` if it is taken."""
        return cls._fill(new_folder(out, scenario.source.stem), scenario, run_id, simulated)

    @classmethod
    def open(cls, path: str | Path) -> RunFolder:
        """An existing folder. Raises `InputError` if it is none, or is of a later format."""
        mark = Path(path, _MARK)
        if not mark.is_file():
            problem = f"it has no {_MARK}" if Path(path).is_dir() else "there is no such folder"
            raise InputError(f"{path} is not a run folder: {problem}. Give a mission's --out")
        try:
            facts = json.loads(mark.read_bytes())
            if (found := facts["format"]) in range(1, FORMAT + 1):
                run_id, name, started = (str(facts[key]) for key in ("run", "name", "started"))
                simulated, plugins = bool(facts["simulated"]), dict(facts.get("plugins", {}))
                return cls(Path(path), run_id, name, started, simulated, _plugins=plugins)
        except (ValueError, KeyError, TypeError):
            raise InputError(
                f"{mark} is damaged: restore it, or map samples.csv with 'fieldsampling map'"
            ) from None
        raise InputError(
            f"{mark} is of format {found!r}, and this release reads 1 to {FORMAT}: "
            "upgrade fieldsampling"
        )

    @classmethod
    def for_recorder(
        cls, out: Path, scenario: Scenario, run_id: str, simulated: bool = True
    ) -> RunFolder:
        """The folder of this very run, made now if no launcher has made it.

        Agents on the same host may have begun their journals in it. Raises `InputError` if it
        holds anything else, such as another run.
        """
        if not (out / _MARK).exists():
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
        run, name = run or secrets.token_hex(4), scenario.source.stem
        folder = cls(path, run, name, started, simulated, scenario)
        keys = _with_files_copied(scenario, path)
        text = yaml.safe_dump(keys, sort_keys=False, default_flow_style=None, width=100)
        write_atomically(folder.scenario_file, text)
        SampleLog(folder.samples_file, scenario.frame)
        facts = {"format": FORMAT, "run": run, "name": name, "started": started}
        facts |= {"simulated": simulated, "version": __version__}
        if package := plugin_package(scenario.strategy):
            facts["plugins"] = {scenario.strategy: package}
        write_atomically(path / _MARK, json.dumps(facts, indent=2) + "\n")
        return folder

    @property
    def scenario_file(self) -> Path:
        return self.path / "scenario.yaml"

    @property
    def samples_file(self) -> Path:
        return self.path / "samples.csv"

    @property
    def readings_file(self) -> Path:
        return self.path / "readings.csv"

    @property
    def tracks_file(self) -> Path:
        return self.path / "tracks.csv"

    @property
    def telemetry_file(self) -> Path:
        return self.path / "telemetry.csv"

    @property
    def alarms_file(self) -> Path:
        return self.path / "alarms.jsonl"

    @property
    def orders_file(self) -> Path:
        return self.path / "orders.jsonl"

    @property
    def status_file(self) -> Path:
        return self.path / "status.json"

    @property
    def timeline_file(self) -> Path:
        return self.path / "timeline.csv"

    @property
    def replayed_logs(self) -> tuple[Path, ...]:
        """In the order of the columns of ``timeline.csv``."""
        batches = self.readings_file, self.tracks_file
        return (
            self.samples_file,
            *batches,
            self.telemetry_file,
            self.alarms_file,
            self.messages_file,
        )

    @property
    def messages_file(self) -> Path:
        return self.path / "messages.jsonl"

    @property
    def report_file(self) -> Path:
        return self.path / "report.html"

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

    def journal(self, agent: str) -> FileJournal:
        """The journal of the agent of this name."""
        return open_journal(self.path, agent)

    def lock(self) -> Lock:
        """Become the one writer of samples. Raises `InUse` if another process is."""
        return Lock(self.path / ".lock")

    def progress(self) -> tuple[int, int]:
        """The highest step and the number of samples on disk. Reads only what is new."""
        offset, step, count = self._progress
        with self.samples_file.open("rb") as file:
            file.seek(offset)
            for line in file:
                if line.endswith(b"\n"):
                    offset += len(line)
                    if (first := line.partition(b",")[0]).isdigit():
                        step, count = max(step, int(first)), count + 1
        self._progress = offset, step, count
        return step, count

    def observe(self, min_separation: float) -> None:
        """Keep a simulator's figure for the closest approach, unless an earlier one is less."""
        if min_separation < self.observed_separation():
            facts = json.dumps({"min_separation": float(min_separation)})
            write_atomically(self.path / "observed.json", facts + "\n")

    def observed_separation(self) -> float:
        """The least that `observe` was given, or infinity."""
        try:
            return float(json.loads((self.path / "observed.json").read_bytes())["min_separation"])
        except (OSError, ValueError, KeyError, TypeError):
            return math.inf

    def gather(self) -> list[Measurement]:
        """Every sample, once. Whatever only a robot's journal holds joins the folder's logs first.

        While a recorder is running the files are left to it, and some samples may come twice.
        """
        samples = sorted(self._journalled(Measurement), key=lambda one: (one.step, one.robot))
        if not any(self.path.glob(_JOURNALS)):
            return list(read_measurements(self.samples_file))
        try:
            lock = self.lock()
        except InUse:
            return [*read_measurements(self.samples_file), *samples]
        log = SampleLog(self.samples_file, self.frame)
        for sample in samples:
            log.add(sample)
        for path, columns, batches in (
            (self.readings_file, readings.COLUMNS, self._journalled(messages.Readings)),
            (self.tracks_file, tracks.COLUMNS, self._journalled(Track)),
        ):
            if batches:
                RowLog(path, columns, self.frame).add(r for b in batches for r in rows_of(b))
        alarms, seconds = AlarmLog(self.alarms_file), last_seconds(self.timeline_file)
        for alarm in self._journalled(Alarm):
            alarms.deliver(seconds, alarm)
        lock.release()
        return list(read_measurements(self.samples_file))

    def gather_readings(self) -> Readings:
        """Every reading that was kept under way, once, whether in the log or in a journal."""
        kept = [row for batch in self._journalled(messages.Readings) for row in rows_of(batch)]
        return Readings.of([*read_rows(self.readings_file, readings.COLUMNS), *kept])

    def gather_findings(self, kind: type[F]) -> list[tuple[str, F]]:
        """The sender and content of every finding, once, whether in the log or in a journal."""
        logged = read_records(self.messages_file, ("sender",), only=kind)
        found = [(sender, finding) for [sender], finding in logged]
        for path in self.path.glob("journal/*.jsonl"):
            entries = ((key, kept) for [key], kept in read_records(path, ("key",), only=kind))
            found += [(path.stem, finding) for finding in FindingOutbox.pick(entries)]
        sound = [(name, one) for name, one in found if isinstance(one, kind) and one.well_formed]
        once = {encode(one, sender=name): (name, one) for name, one in sound}
        return sorted(once.values(), key=lambda pair: (pair[1].serial, pair[0]))

    def _journalled(self, kind: type[M]) -> list[M]:
        return [
            message
            for path in sorted(self.path.glob(_JOURNALS))
            for _, message in read_records(path, (), only=kind)
            if isinstance(message, kind) and message.well_formed
        ]


def open_journal(out: Path, agent: str) -> FileJournal:
    """An agent's journal under ``out``, which on a robot's own disk holds nothing else."""
    return FileJournal(out / "journal" / f"{agent}.jsonl")


def _with_files_copied(scenario: Scenario, path: Path) -> dict[str, Any]:
    """The scenario's keys, with the files that they name copied to ``inputs/`` in ``path``."""
    keys = scenario.to_dict()
    named = [("strategy", option) for option in scenario.plan.strategy.tables]
    named += [("field", "file")] if isinstance(scenario.field, FileField) else []
    for section, key in named:
        original = scenario.folder / (keys[section].get(key) or "")
        if original.is_file():  # A run on hardware needs no field.
            copy = Path("inputs", f"{section}-{key}{original.suffix}")
            with writing(path / copy):
                (path / copy).parent.mkdir(exist_ok=True)
            for part in with_sidecars(original):
                write_atomically((path / copy).with_suffix(part.suffix), part.read_bytes())
            keys[section][key] = copy.as_posix()
    if scenario.plan.prior is not None:  # As it was read: it may come from a whole run or bag.
        rows = np.column_stack(scenario.plan.prior).tolist()
        lines = ["x,y,time,value", *(",".join(map(str, row)) for row in rows), ""]
        keys["prior"] = "inputs/prior.csv"
        with writing(path / keys["prior"]):
            (path / "inputs").mkdir(exist_ok=True)
        write_atomically(path / keys["prior"], "\n".join(lines))
    return keys

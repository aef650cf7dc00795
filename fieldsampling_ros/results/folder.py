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
from typing import Any

import yaml

from .. import __version__
from ..errors import InputError
from ..scenario import Scenario, load_scenario
from ..scenario.field import FileField
from ..scenario.frame import Frame
from ..strategies.messages import Measurement
from .files import new_folder, write_atomically, writing
from .journal import FileJournal
from .records import read_records
from .samples import SampleLog, read_measurements

FORMAT = 1
_MARK = "run.json"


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
            if (found := facts["format"]) == FORMAT:
                run_id, name, started = (str(facts[key]) for key in ("run", "name", "started"))
                return cls(Path(path), run_id, name, started, bool(facts["simulated"]))
        except (ValueError, KeyError, TypeError):
            raise InputError(
                f"{mark} is damaged: restore it, or map samples.csv with 'fieldsampling map'"
            ) from None
        raise InputError(
            f"{mark} is of format {found!r}, and this release reads {FORMAT}: upgrade fieldsampling"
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
        write_atomically(path / _MARK, json.dumps(facts, indent=2) + "\n")
        return folder

    @property
    def scenario_file(self) -> Path:
        return self.path / "scenario.yaml"

    @property
    def samples_file(self) -> Path:
        return self.path / "samples.csv"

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
        """The scenario that was run."""
        self._scenario = self._scenario or load_scenario(self.scenario_file)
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
        """Every sample, once: those that only a robot's journal holds join ``samples.csv`` first.

        While a recorder is running the file is left to it, and some samples may come twice.
        """
        journalled = [
            sample
            for path in sorted(self.path.glob("journal/robot_*.jsonl"))
            for _, sample in read_records(path, (), only=Measurement)
            if isinstance(sample, Measurement)
        ]
        if journalled:
            try:
                lock = self.lock()
            except InUse:
                return [*read_measurements(self.samples_file), *journalled]
            log = SampleLog(self.samples_file, self.frame)
            for sample in sorted(journalled, key=lambda sample: (sample.step, sample.robot)):
                log.add(sample)
            lock.release()
        return list(read_measurements(self.samples_file))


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
            write_atomically(path / copy, original.read_bytes())
            keys[section][key] = copy.as_posix()
    return keys

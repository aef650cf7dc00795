"""Start a mission's processes, watch them, and leave none behind."""

from __future__ import annotations

import fcntl
import os
import re
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from fieldsampling_ros.errors import InputError, RunError
from fieldsampling_ros.ros.launching import guard
from fieldsampling_ros.ros.launching.process import Process

MAX_RESTARTS = 5
LINGER = 20.0
"""Seconds that the last processes get to finish once the rest of the mission has ended."""

_LOG_PREFIX = re.compile(r"\[(DEBUG|INFO|WARN|ERROR|FATAL)\] \[[\d.]+\] \[[^\]]*\]: ")
GAVE_UP, BAD_INPUT = 1, 2


def wants_restart(process: Process, exit_code: int, restarts: int) -> bool:
    """Whether starting it again may help: it is a member of the team, and it crashed."""
    crashed = exit_code not in (0, GAVE_UP, BAD_INPUT)
    return process.role in ("agent", "recorder") and crashed and restarts < MAX_RESTARTS


class Child:
    """A process that may be started several times, and the log that all its starts share."""

    def __init__(self, process: Process, logs: Path) -> None:
        self.process = process
        self.log = logs / f"{process.name}.log"
        self.popen: subprocess.Popen[bytes] | None = None
        self.exit_code: int | None = None
        """Of the process that ended last; None while running. Negative for a signal."""
        self.restarts = 0
        self.last_line = ""
        self._read_to = self.log.stat().st_size if self.log.exists() else 0

    def start(self, environment: Mapping[str, str]) -> None:
        """Start it in a process group of its own, which a terminal's Ctrl-C does not reach."""
        with self.log.open("ab") as log:
            # The child inherits the lock with its output, and so holds it for as long as it lives.
            try:
                fcntl.flock(log, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(
                    f"{self.process.name} is still running in {self.log.parents[1]}: "
                    "stop that run first, or wait a few seconds if it is stopping"
                ) from None
            self.popen = subprocess.Popen(
                self.process.words(self.restarts),
                env={**os.environ, **environment, **self.process.environment},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        self.exit_code = None

    def warnings(self) -> list[str]:
        """The warnings and errors logged since the last call."""
        with self.log.open("rb") as log:
            log.seek(self._read_to)
            text = log.read().rpartition(b"\n")[0]
        self._read_to += len(text) + bool(text)
        found = []
        for line in filter(str.strip, text.decode(errors="replace").splitlines()):
            prefix = _LOG_PREFIX.match(line)
            self.last_line = line[prefix.end() :] if prefix else line.removeprefix("error: ")
            if prefix and prefix[1] not in ("DEBUG", "INFO"):
                found.append(self.last_line)
        return found

    def prefixed(self, line: str) -> str:
        """A line of its output, beginning with its name."""
        name = self.process.name
        return line if re.match(rf"{name}\b", line) else f"{name}: {line}"

    def outcome(self) -> str:
        """A sentence that says how it ended."""
        assert self.exit_code is not None
        if self.exit_code < 0:
            return f"{self.process.name} was killed by signal {-self.exit_code}"
        return f"{self.prefixed(self.last_line or 'failed with no message')} (see {self.log})"


class Supervisor:
    """A context in which the processes run. Call `poll` until it returns False.

    Args:
        processes: What to start.
        logs: The folder for each process's output.
        environment: Variables for all of them.
        tell: Takes each line that the operator should see.
        respawn: Start an agent or recorder again when it crashes, up to `MAX_RESTARTS` times.
    """

    def __init__(
        self,
        processes: Sequence[Process],
        logs: Path,
        environment: Mapping[str, str],
        tell: Callable[[str], None],
        respawn: bool = False,
    ) -> None:
        logs.mkdir(exist_ok=True)
        self.children = [Child(process, logs) for process in processes]
        self._environment = environment
        self._tell = tell
        self._respawn = respawn
        self._deadline = float("inf")

    def __enter__(self) -> Supervisor:
        self._guard = subprocess.Popen(
            [sys.executable, "-I", "-S", guard.__file__],
            stdin=subprocess.PIPE,
            bufsize=0,
            start_new_session=True,
        )
        try:
            for child in self.children:
                self._start(child)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *error: object) -> None:
        """Ask every process to end, and wait. Whatever ignores that is killed."""
        guard.end_groups(self._groups(), while_waiting=self._reap)
        for child in self.children:
            if child.popen:
                child.popen.wait()
        self._guard.kill()
        self._guard.communicate()

    def poll(self) -> bool:
        """Pass on warnings and deal with whatever ended. Returns whether the mission goes on.

        Raises:
            InputError: A process refused its input.
            RunError: A simulator ended.
        """
        for child in self.children:
            code = child.popen.poll() if child.popen else None
            for warning in child.warnings():
                self._tell(child.prefixed(warning))
            if code is not None:
                self._ended(child, code)
        agents, recorders = self.having("agent"), self.having("recorder")
        running = [child for child in agents + recorders if child.popen]
        # Neither a recorder waiting for dead agents nor one hung agent may keep the run open.
        finished = [any(child.exit_code == 0 for child in some) for some in (agents, recorders)]
        needed = any(c.process.role == "agent" or c.process.serves_other_hosts for c in running)
        if all(finished) or (agents and not needed):
            self._deadline = min(self._deadline, time.monotonic() + LINGER)
        return not agents + recorders or (bool(running) and time.monotonic() < self._deadline)

    def having(self, role: str) -> list[Child]:
        """The children with this role."""
        return [child for child in self.children if child.process.role == role]

    def _ended(self, child: Child, code: int) -> None:
        assert child.popen
        guard.signal_groups([child.popen.pid], signal.SIGKILL)  # Any children that it left.
        child.popen, child.exit_code = None, code
        self._update_guard()
        role = child.process.role
        if code == BAD_INPUT and role != "viewer":
            raise InputError(child.prefixed(child.last_line))
        if role == "simulator":
            raise RunError(child.outcome() if code else f"{child.process.name} was stopped")
        if code == 0:
            return
        if self._respawn and wants_restart(child.process, code, child.restarts):
            self._tell(f"{child.outcome()}; starting it again")
            child.restarts += 1
            self._start(child)
        else:
            self._tell(f"{child.outcome()}; going on without it")

    def _start(self, child: Child) -> None:
        child.start(self._environment)
        self._update_guard()

    def _groups(self) -> list[int]:
        return [child.popen.pid for child in self.children if child.popen]

    def _update_guard(self) -> None:
        assert self._guard.stdin
        with suppress(BrokenPipeError):
            self._guard.stdin.write(f"{' '.join(map(str, self._groups()))}\n".encode())

    def _reap(self) -> None:
        for child in self.children:
            if child.popen:
                child.popen.poll()

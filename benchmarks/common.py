"""What every benchmark shares: timing, real data, tables and targets.

A benchmark is a module ``benchmarks/<topic>.py`` with a function ``run(bench: Bench)``. The first
line of its docstring is its title.
"""

from __future__ import annotations

import os
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path


class Unavailable(Exception):
    """Something the benchmark needs is not on this machine, so it is skipped."""


@dataclass(frozen=True)
class Target:
    """A measured figure and the range it has to lie in."""

    name: str
    measured: float
    at_least: float | None = None
    at_most: float | None = None

    @property
    def met(self) -> bool:
        """Whether the figure is in range. NaN never is."""
        low = -float("inf") if self.at_least is None else self.at_least
        high = float("inf") if self.at_most is None else self.at_most
        return bool(low <= self.measured <= high)

    def __str__(self) -> str:
        limits = (("at least", self.at_least), ("at most", self.at_most))
        wanted = " and ".join(f"{words} {limit:g}" for words, limit in limits if limit is not None)
        return f"{'met' if self.met else 'MISSED'}: {self.name}: {self.measured:.4g} ({wanted})"


@dataclass
class Bench:
    """Handed to a benchmark's ``run``. It prints Markdown, ready for the docs."""

    out: Path
    """An existing folder for this benchmark's pictures and files."""
    quick: bool = False
    """Use fewer seeds and smaller sizes: show that it works rather than how well."""
    targets: list[Target] = field(default_factory=list)
    lines: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        """Print a paragraph."""
        self.lines.append(text)
        print(text, end="\n\n", flush=True)

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        """Print a table. Floats get four significant digits."""
        cells = [[f"{c:.4g}" if isinstance(c, float) else str(c) for c in row] for row in rows]
        lines = [header, ["---"] * len(header), *cells]
        self.note("\n".join(f"| {' | '.join(line)} |" for line in lines))

    def target(
        self,
        name: str,
        measured: float,
        *,
        at_least: float | None = None,
        at_most: float | None = None,
    ) -> None:
        """Hold a figure against its target. A miss makes the command exit 1."""
        self.targets.append(Target(name, float(measured), at_least, at_most))
        self.note(str(self.targets[-1]))


def cpu_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The least processor time that ``work()`` took, which other load hardly changes."""
    best = float("inf")
    for _ in range(repeats):
        started = time.process_time()
        work()
        best = min(best, time.process_time() - started)
    return best


def command_cost(words: list[str], code: int = 0) -> tuple[float, int]:
    """The processor seconds and the peak megabytes of a command, which must exit with `code`."""
    command = [sys.executable, "-m", "fieldsampling_ros.cli.main", *words]
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode != code:
        raise RuntimeError(f"{' '.join(words)} exited with {child.returncode}, not {code}")
    return usage.ru_utime + usage.ru_stime, round(usage.ru_maxrss * 1024 / 1e6)


def peak_bytes(work: Callable[[], object]) -> int:
    """The most memory that Python and NumPy held for ``work()`` at once."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def shared_data(name: str) -> Path:
    """A file of other people's data, under $FIELDSAMPLING_DATA or ``../shared/data``.

    Raises:
        Unavailable: The file is not there.
    """
    beside_checkout = Path(__file__).resolve().parents[2] / "shared" / "data"
    path = Path(os.environ.get("FIELDSAMPLING_DATA", beside_checkout)) / name
    if not path.exists():
        raise Unavailable(f"{path} is missing; point FIELDSAMPLING_DATA at the data folder")
    return path

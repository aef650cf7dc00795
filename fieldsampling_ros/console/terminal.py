"""The team in a terminal: a live table, and warnings without repeats."""

from __future__ import annotations

import logging
import re
import sys
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from fieldsampling_ros.results.store.alarms import PREFIX
from fieldsampling_ros.results.store.status import Member, Status

if TYPE_CHECKING:
    from rich.console import RenderableType

_PROBLEM = re.compile(rf"(?:recorder: )?({PREFIX})?(\w+)(?:, step \d+)?: (.*)", re.DOTALL)
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


class WarningPrinter(logging.Handler):
    """Prints each problem to stderr once, although both the robot and the recorder report it."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self._counts: defaultdict[tuple[str, str], Counter[bool]] = defaultdict(Counter)

    def emit(self, record: logging.LogRecord) -> None:
        self.show(record.getMessage())

    def show(self, line: str) -> None:
        """Print `line`, unless the other of the two has reported the same already."""
        if found := _PROBLEM.fullmatch(line := _CONTROL.sub(" ", line)):
            alarm, counts = bool(found[1]), self._counts[found[2], found[3]]
            counts[alarm] += 1
            if counts[alarm] <= counts[not alarm]:
                return
            line = line.removeprefix("recorder: ") if alarm else line
        print(line, file=sys.stderr, flush=True)


@contextmanager
def warnings_once() -> Iterator[None]:
    """Print the warnings of the agents and the recorder in this process, without repeats."""
    logger = logging.getLogger("fieldsampling_ros")
    logger.addHandler(handler := WarningPrinter())
    try:
        yield
    finally:
        logger.removeHandler(handler)


@contextmanager
def team_table() -> Iterator[Callable[[str, Status | None], None]]:
    """Gives ``show(heading, status)``. Lines that are printed meanwhile appear above the table."""
    from rich.console import Console
    from rich.live import Live

    console = Console(stderr=True)
    # Output that is piped elsewhere must not be drawn into the terminal.
    with Live(console=console, auto_refresh=False, redirect_stdout=sys.stdout.isatty()) as live:
        yield lambda heading, status: live.update(
            render(heading, status, rows=max(console.height - 8, 3)), refresh=True
        )


def render(heading: str, status: Status | None, rows: int) -> RenderableType:
    """If the team has more than `rows` members, those in trouble are shown first."""
    from rich.console import Group
    from rich.table import Column, Table
    from rich.text import Text

    if status is None:
        return Text(heading, "bold")
    title = Text(f"{heading}, {status.phase}", "bold")
    if status.phase != "ended" and not status.running:
        title.append(f"  NOT LIVE: the recorder is silent for {status.age:.0f} s", "reverse red")
    figures = [Column(name, justify="right") for name in ("x", "y", "link", "battery", "reading")]
    trouble = Column("", ratio=1, style="red")
    table = Table("agent", "state", *figures, trouble, box=None, expand=True, pad_edge=False)
    members = status.agents
    if len(members) > rows:
        members = sorted(members, key=lambda member: not (member.lost or member.troubles))[:rows]
    for member in members:
        cells = (Text(_CONTROL.sub(" ", cell), no_wrap=True) for cell in _cells(member))
        table.add_row(*cells, style="bold red" if member.lost else None)
    notes = [f"and {len(status.agents) - rows} more"] if len(status.agents) > rows else []
    for order in status.orders[-1:]:
        missing = ", ".join(order.unconfirmed)
        receipt = f"not yet confirmed by {missing}" if missing else "confirmed by all"
        notes.append(f"{order.order}: {receipt}")
    return Group(title, table, *(Text(note, no_wrap=True, overflow="ellipsis") for note in notes))


def _cells(member: Member) -> list[str]:
    def written(value: float | None, style: str) -> str:
        return "" if value is None else style.format(value)

    x, y = member.position or (None, None)
    figures = [written(x, "{:.1f}"), written(y, "{:.1f}"), written(member.link_age, "{:.0f} s")]
    figures += [written(member.battery, "{:.0%}"), written(member.reading, "{:.4g}")]
    return [member.name, member.state, *figures, "; ".join(member.troubles)]

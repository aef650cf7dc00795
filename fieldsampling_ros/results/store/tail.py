"""Reading a log while another process writes it."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")


class Tail:
    """Yields each whole line of a file once. The file need not exist yet."""

    def __init__(self, path: Path, from_end: bool = False) -> None:
        self.path = path
        #: How many bytes have been read.
        self.offset = 0
        for _ in self.lines() if from_end else ():
            pass

    def lines(self, up_to: float = math.inf) -> Iterator[str]:
        """The lines added since the last call, within the first `up_to` bytes."""
        if self.offset >= up_to:
            return
        with suppress(FileNotFoundError), self.path.open("rb") as file:
            file.seek(self.offset)
            for line in file:
                if not line.endswith(b"\n") or self.offset + len(line) > up_to:
                    return
                self.offset += len(line)
                yield line.decode(errors="replace").rstrip("\r\n")


def skip_damaged(parse: Callable[[str], T], lines: Iterable[str]) -> Iterator[T]:
    """`parse` of each line, leaving out those for which it raises ValueError."""
    for line in lines:
        with suppress(ValueError):
            yield parse(line)

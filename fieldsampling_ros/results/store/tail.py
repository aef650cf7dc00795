"""Following a log that another process is writing."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path


class Tail:
    """Gives each whole line of a file once. The file need not exist yet."""

    def __init__(self, path: Path, from_end: bool = False) -> None:
        self.path = path
        #: Where the last line given ended, in bytes.
        self.offset = 0
        for _ in self.lines() if from_end else ():
            pass

    def lines(self, up_to: float = math.inf) -> Iterator[str]:
        """Those that have been added since the last call, within the first `up_to` bytes."""
        if self.offset >= up_to:
            return
        with suppress(FileNotFoundError), self.path.open("rb") as file:
            file.seek(self.offset)
            for line in file:
                if not line.endswith(b"\n") or self.offset + len(line) > up_to:
                    return
                self.offset += len(line)
                yield line.decode(errors="replace").rstrip("\r\n")

"""Writing that survives a power cut, and says so plainly when the disk is full."""

import errno
import itertools
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from fieldsampling_ros.errors import InputError, RunError

_BLOCK = 1 << 16


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure to write ``path`` into a :class:`RunError` that says what to do."""
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            advice = "the disk is full. What was written before is intact; free some space"
        else:
            advice = f"{error.strerror or error}. Check the folder and its permissions"
        raise RunError(f"cannot write {path}: {advice}") from error


def sync_folder(folder: Path) -> None:
    """Make the creation or renaming of a file in ``folder`` outlast a power cut."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):  # Some network and memory-card file systems cannot.
            os.fsync(descriptor)
    finally:
        os.close(descriptor)


def write_atomically(path: Path, content: str | bytes) -> None:
    """Replace ``path`` so that a reader finds the old content or the new, never a part."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.draft")
    with writing(path):
        try:
            with draft.open("wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
        sync_folder(path.parent)


def new_folder(path: Path | None, label: str = "run") -> Path:
    """Make a folder for results: ``path``, or else ``runs/<label>-<date>-<time>``.

    Raises:
        InputError: ``path`` holds something already, or cannot be made.
    """
    try:
        if path is None:
            stem = f"{label}-{time.strftime('%Y%m%d-%H%M%S')}"
            for attempt in itertools.count(1):
                path = Path("runs", stem if attempt == 1 else f"{stem}-{attempt}")
                path.parent.mkdir(exist_ok=True)
                with suppress(FileExistsError):
                    path.mkdir()
                    return path
        assert path is not None
        if path.exists() and (not path.is_dir() or any(path.iterdir())):
            raise InputError(
                f"{path} exists already, and results are never overwritten: give another --out"
            )
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make {path}: {error.strerror}. Give another --out") from error
    return path


def whole_lines(path: Path) -> Iterator[str]:
    """Yield the complete lines of a log, skipping a half-written last one. It may be missing."""
    with suppress(FileNotFoundError), path.open("rb") as file:
        for line in file:
            if line.endswith(b"\n"):
                yield line.decode(errors="replace").rstrip("\r\n")


def torn_tail(path: Path) -> bytes:
    """The bytes after the last line ending of a log: a half-written line, or nothing."""
    tail = b""
    with suppress(FileNotFoundError), path.open("rb") as file:
        end = file.seek(0, os.SEEK_END)
        while end > 0 and b"\n" not in tail:
            start = file.seek(max(0, end - _BLOCK))
            tail, end = file.read(end - start) + tail, start
    return tail.rpartition(b"\n")[2]


class LineLog:
    """A file that grows by whole lines. A half-written last line is moved to ``<name>.torn``.

    The file is open only during a write, so the log never needs closing.
    """

    def __init__(self, path: Path, header: str | None = None) -> None:
        self.path = path
        with writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("ab") as file:
                if tail := torn_tail(path):
                    with path.with_name(f"{path.name}.torn").open("ab") as torn:
                        torn.write(tail + b"\n")
                    file.truncate(file.tell() - len(tail))
            sync_folder(path.parent)
        if header is not None and path.stat().st_size == 0:
            self.append(header)

    def append(self, line: str, *, durable: bool = True) -> None:
        """Add a line, or nothing at all. If ``durable``, return only once it is on the disk."""
        rest = line.encode() + b"\n"
        with writing(self.path), self.path.open("ab", buffering=0) as file:
            size = file.tell()
            try:
                while rest:
                    rest = rest[file.write(rest) :]
                if durable:
                    os.fsync(file.fileno())
            except OSError:
                with suppress(OSError):
                    file.truncate(size)
                raise

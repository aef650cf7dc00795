"""Writing that survives a power cut, and says so plainly when the disk is full."""

import errno
import itertools
import os
import shutil
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from fieldsampling_ros.errors import InputError, RunError

_BLOCK = 1 << 16
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class WriteError(RunError):
    """`path` could not be written. `outcome` tells the user what is left."""

    def __init__(
        self, path: Path, reason: OSError, outcome: str = "What was written before is intact"
    ) -> None:
        super().__init__(path, reason, outcome)
        self.path, self.reason, self.outcome = path, reason, outcome

    def __str__(self) -> str:
        if self.reason.errno in _NO_ROOM:
            problem, advice = "the disk is full", "free some space"
        else:
            problem, advice = self.reason.strerror or "", "check the folder and its permissions"
        return f"cannot write {self.path}: {problem or self.reason}. {self.outcome}; {advice}"


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure to write ``path`` into a :class:`WriteError` that says what to do."""
    try:
        yield
    except OSError as error:
        raise WriteError(path, error) from error


@contextmanager
def all_or_nothing(folder: Path, names: Iterable[str]) -> Iterator[None]:
    """If a write fails, remove these files and subfolders, so that they do not block a retry.

    Whatever was there before stays, and so does anything under another name.
    """
    new = [folder / name for name in names if not os.path.lexists(folder / name)]
    try:
        yield
    except WriteError as error:
        for path in new:
            with suppress(OSError):
                if path.is_dir():
                    shutil.rmtree(path)
                else:
                    path.unlink()
        outcome = "Nothing was kept, so the command can be repeated"
        raise WriteError(error.path, error.reason, outcome) from error.reason


def write_files(folder: Path, files: Mapping[str, str | bytes]) -> None:
    """Write each content under its name in ``folder``: all of them, or none."""
    with all_or_nothing(folder, files):
        for name, content in files.items():
            write_atomically(folder / name, content)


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
        WriteError: The disk is full.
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
        if path is not None and error.errno in _NO_ROOM:
            raise WriteError(path, error) from error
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

"""Zip archives, opened only if their contents are within the size limits."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from fieldsampling_ros.errors import InputError
from fieldsampling_ros.formats.libraries import reading_as
from fieldsampling_ros.formats.text import MAX_FILE_BYTES, MEGABYTE, read_bytes

MAX_MEMBERS = 10_000


def member_names(path: Path) -> list[str]:
    """Return the files in an archive, without the "._" metadata files that macOS adds."""
    if read_bytes(path).count(b"PK\x01\x02") > MAX_MEMBERS:  # Each entry of the index starts so.
        raise InputError(f"{path} holds more than the limit of {MAX_MEMBERS:,} files")
    with _opened(path) as archive:
        return [name for name in archive.namelist() if not Path(name).name.startswith("._")]


def check_size(path: Path, names: list[str], max_bytes: int = MAX_FILE_BYTES) -> None:
    """Raise InputError unless these members can be unpacked in `max_bytes`.

    The sizes that an archive states can be trusted, because `zipfile` stops reading there.
    """
    with _opened(path) as archive:
        members = [archive.getinfo(name) for name in names]
    if sum(member.file_size for member in members) > max_bytes:
        raise InputError(f"{path} unpacks to more than the limit of {max_bytes / MEGABYTE:g} MB")
    # The other methods are decoded in one go, whatever size the archive states.
    if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members):
        raise InputError(f"{path} is not compressed with Deflate; unpack it, or zip it again")


def unpack(path: Path, names: list[str], max_bytes: int = MAX_FILE_BYTES) -> list[bytes]:
    """Return the contents of these members, which may take `max_bytes` together."""
    check_size(path, names, max_bytes)
    with _opened(path) as archive:
        return [archive.open(name).read(archive.getinfo(name).file_size) for name in names]


@contextmanager
def _opened(path: Path) -> Iterator[zipfile.ZipFile]:
    advice = "copy it again, or save the sheet as CSV if it is a workbook"
    with reading_as(path, "a zip archive", advice), zipfile.ZipFile(path) as archive:
        yield archive

"""Read users' files as text, whatever their encoding and line endings."""

import codecs
import io
import re
from pathlib import Path

from fieldsampling_ros.errors import InputError

MEGABYTE = 1_000_000
MAX_FILE_BYTES = 100 * MEGABYTE

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8-sig": (codecs.BOM_UTF8,),
}
_XML_ENCODING = re.compile(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"']([\w.-]+)")
_CODE_FENCE = re.compile(rb"^```[\w-]* *$", re.MULTILINE)
_CONTROL_BYTES = re.compile(rb"[\x01-\x08\x0e-\x19]")


def read_bytes(path: str | Path, max_bytes: int = MAX_FILE_BYTES) -> bytes:
    """Return a file's content, or raise InputError if it is unreadable or over `max_bytes`."""
    try:
        with open(path, "rb") as stream:
            # Pipes and devices report no size, so the read is bounded too.
            size = Path(path).stat().st_size
            data = b"" if size > max_bytes else stream.read(max_bytes + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder; name a file") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {error}") from None
    check_size(path, max(size, len(data)), max_bytes)
    return data


def check_size(path: str | Path, size: int, max_bytes: int) -> None:
    """Raise InputError if a file's `size` is over `max_bytes`."""
    if size > max_bytes:
        raise InputError(f"{path} is larger than the limit of {max_bytes / MEGABYTE:g} MB")


def check_limit(source: object, count: int, limit: int, what: str, advice: str = "") -> None:
    """Raise InputError, with any `advice`, if `source` has more than `limit` of `what`."""
    if count > limit:
        problem = f"{source} has more than the limit of {limit:,} {what}"
        raise InputError(f"{problem}; {advice}" if advice else problem)


def read_text(path: str | Path, max_bytes: int = MAX_FILE_BYTES) -> str:
    """Return a file's text; see `as_utf8` for what is tidied and what is refused."""
    return as_utf8(read_bytes(path, max_bytes), path).decode()


def as_utf8(data: bytes, source: str | Path) -> bytes:
    """Return a text in UTF-8, with "\\n" line ends and every line at its original number.

    Check limits on these bytes: as a `str`, one emoji would make the text four times as large.

    A byte-order mark or an XML declaration decides the encoding. Without one it is UTF-8, or
    failing that Windows-1252, which leaves the digits and keys of any code page intact. No-break
    spaces become spaces and Markdown code fences become blank lines, since both come with pasting.

    Raises InputError, naming `source`, for an empty or binary file.
    """
    if is_binary(data):
        raise InputError(
            f"{source} is not a text file, nor in a format that is read here; "
            "export it as CSV from the program that wrote it"
        )
    encoding = _marked_encoding(data)
    try:
        text = _tidied(data, encoding or "utf-8", "replace" if encoding else "strict")
    except (UnicodeError, LookupError):
        text = None  # Until the error is dropped, it holds on to the text so far.
    if text is None:
        text = _tidied(data, "cp1252", "replace")
    if b"```" in text:
        text = _CODE_FENCE.sub(b"", text)
    if not text or text.isspace():
        raise InputError(f"{source} is empty")
    return text


def _tidied(data: bytes, encoding: str, errors: str) -> bytes:
    reader, text = io.TextIOWrapper(io.BytesIO(data), encoding, errors), io.BytesIO()
    while part := reader.read(MEGABYTE):
        # Loggers that lose power leave NUL padding; DOS programs end a file with Ctrl-Z.
        text.write(part.replace("\xa0", " ").replace("\0", "").replace("\x1a", "").encode())
    return text.getvalue()


def is_binary(data: bytes) -> bool:
    """Tell whether `data` starts with bytes that are not text in any encoding."""
    return _marked_encoding(data) is None and len(_CONTROL_BYTES.findall(data[:4096])) > 4


def _marked_encoding(data: bytes) -> str | None:
    for encoding, marks in _BYTE_ORDER_MARKS.items():
        if data.startswith(marks):
            return encoding
    even, odd = data[0:64:2], data[1:64:2]
    if len(odd) > 1 and even.count(0) == 0 and odd.count(0) > len(odd) / 2:
        return "utf-16-le"
    if len(odd) > 1 and odd.count(0) == 0 and even.count(0) > len(even) / 2:
        return "utf-16-be"
    declared = _XML_ENCODING.match(data[:256])
    # A declaration that can be read byte by byte is not in UTF-16, whatever it claims.
    if declared and not declared[1].lower().startswith(b"utf"):
        return declared[1].decode()
    return None

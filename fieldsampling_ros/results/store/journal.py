"""An agent's journal on disk: what the agent must remember after a crash or a power cut."""

from pathlib import Path

from fieldsampling_ros.formats.files import LineLog, write_atomically
from fieldsampling_ros.network.messages import Message
from fieldsampling_ros.results.store.records import encode, read_records

_SPARE_LINES = 200


class FileJournal:
    """Messages by key, kept as a log of changes that is rewritten when most of it is stale."""

    def __init__(self, path: Path) -> None:
        self._log = LineLog(path)
        self._kept: dict[str, Message] = {}
        self._lines = 0
        for [key], message in read_records(path, ("key",)):
            self._apply(key, message)

    def put(self, key: str, message: Message) -> None:
        """Keep ``message`` under ``key``. It is on the disk once this returns."""
        self._change(key, message)

    def drop(self, key: str) -> None:
        """Forget ``key``. A power cut may bring it back."""
        if key in self._kept:
            self._change(key, None)

    def items(self) -> dict[str, Message]:
        """A copy of the journal's messages, by key."""
        return dict(self._kept)

    def _change(self, key: str, message: Message | None) -> None:
        self._log.append(encode(message, key=key), durable=message is not None)
        self._apply(key, message)
        if self._lines > 2 * len(self._kept) + _SPARE_LINES:
            lines = [encode(kept, key=name) + "\n" for name, kept in self._kept.items()]
            write_atomically(self._log.path, "".join(lines))
            self._lines = len(lines)

    def _apply(self, key: str, message: Message | None) -> None:
        self._lines += 1
        if message is None:
            self._kept.pop(key, None)
        else:
            self._kept[key] = message

"""Logs, field files and lists of places, as people and their instruments save them."""

from .log import Log, LogFormat, read_log, read_places

__all__ = ["Log", "LogFormat", "read_log", "read_places"]

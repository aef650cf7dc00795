"""Read logs, field files and lists of positions, as people and their instruments save them."""

from fieldsampling_ros.formats.logs.log import Log, LogFormat
from fieldsampling_ros.formats.logs.read import read_log, read_places

__all__ = ["Log", "LogFormat", "read_log", "read_places"]

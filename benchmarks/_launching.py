"""The tests' means of starting real missions, for the benchmarks that need them too."""

import importlib.util
import shutil
import sys
from pathlib import Path

from benchmarks.common import Unavailable

if not all(map(importlib.util.find_spec, ("rclpy", "fieldsampling_ros.msg"))):
    raise Unavailable("it needs ROS 2: run scripts/setup")

sys.path.append(str(Path(__file__).resolve().parents[1] / "test"))
import hosts
import missions

__all__ = ["emptied", "hosts", "missions"]


def emptied(folder: Path) -> Path:
    """A mission never overwrites a folder, but a benchmark's last results may go."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    return folder

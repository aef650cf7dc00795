"""Reading an area file, for tests that do not need its coordinate system."""

from pathlib import Path

from fieldsampling_ros.formats.areas import AreaFormat, read_area_and_system


def read_area(path, frame=None, form=None):
    """The area in metres, and its frame."""
    return read_area_and_system(Path(path), frame, form or AreaFormat())[:2]

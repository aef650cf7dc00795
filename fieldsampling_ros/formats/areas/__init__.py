"""Read the outline of the survey area from GIS, ground station and Nav2 files."""

from fieldsampling_ros.formats.areas.outline import AreaFormat
from fieldsampling_ros.formats.areas.read import read_area_and_system, read_shapes

__all__ = ["AreaFormat", "read_area_and_system", "read_shapes"]

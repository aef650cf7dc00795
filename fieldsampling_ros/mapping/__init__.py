"""Make a map from a log, a run folder, a rosbag2 recording or arrays. Needs no ROS.

>>> depth = map_log("soundings.csv", area="lake.geojson")  # doctest: +SKIP
>>> depth.save("depth-map")  # doctest: +SKIP
"""

from fieldsampling_ros.formats.logs import LogFormat
from fieldsampling_ros.mapping.field_map import FieldMap
from fieldsampling_ros.mapping.points import map_points
from fieldsampling_ros.mapping.sources import map_log

__all__ = ["FieldMap", "LogFormat", "map_log", "map_points"]

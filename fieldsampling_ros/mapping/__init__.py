"""Make a map from a log, a run folder, a rosbag2 recording or arrays. Needs no ROS.

>>> depth = map_log("soundings.csv", area="lake.geojson")  # doctest: +SKIP
>>> depth.save("depth-map")  # doctest: +SKIP
"""

from ..scenario.logs import LogFormat
from .field_map import FieldMap, map_points
from .sources import map_log

__all__ = ["FieldMap", "LogFormat", "map_log", "map_points"]

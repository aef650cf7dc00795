"""What rviz and Foxglove show: stock message types, latched, under ``display/``."""

from fieldsampling_ros.ros.display.display import Display

__all__ = ["Display"]

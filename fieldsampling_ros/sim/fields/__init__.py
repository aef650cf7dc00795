"""Simulated fields, and the sensor that reads them."""

from .field import Field, build_field
from .sensor import Sensor

__all__ = ["Field", "Sensor", "build_field"]

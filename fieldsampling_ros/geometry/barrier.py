"""Distances through the water."""

from fieldsampling_ros.geometry.area import Area


def barrier_of(area: Area) -> None:
    """None if no land lies between the places of `area`."""

"""Outlines of the place to survey, from the tools people draw them in."""

from fieldsampling_ros.scenario.areas.read import read_area

__all__ = ["read_area"]

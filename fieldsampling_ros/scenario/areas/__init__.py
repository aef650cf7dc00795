"""Outlines of the place to survey, from the tools people draw them in."""

from .read import read_area

__all__ = ["read_area"]

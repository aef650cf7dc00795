"""Scenario files, and the readers for users' areas and logs."""

from .load import bundled_scenarios, load_scenario
from .scenario import Scenario

__all__ = ["Scenario", "bundled_scenarios", "load_scenario"]

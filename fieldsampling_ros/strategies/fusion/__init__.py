"""The static fusion node that the mapping strategies build on."""

from .follower import CommandedRobot
from .node import FusionNode, Step
from .options import FusionOptions
from .store import Samples
from .territory import planning_sites

__all__ = ["CommandedRobot", "FusionNode", "FusionOptions", "Samples", "Step", "planning_sites"]

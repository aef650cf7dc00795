"""The static fusion node that the mapping strategies build on."""

from fieldsampling_ros.agents.fusion.node import FusionNode, Step
from fieldsampling_ros.agents.fusion.options import FusionOptions
from fieldsampling_ros.agents.fusion.territory import planning_sites

__all__ = ["FusionNode", "FusionOptions", "Step", "planning_sites"]

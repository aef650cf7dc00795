"""Whole tours on the average variance, drawn to where the field proves rough."""

from fieldsampling_ros.plugins import Strategy
from fieldsampling_ros.strategies.horizon.node import HorizonNode
from fieldsampling_ros.strategies.horizon.options import HorizonOptions, check
from fieldsampling_ros.strategies.horizon.robot import TouringPlanner

STRATEGY = Strategy(
    TouringPlanner,
    HorizonOptions,
    section=f"{__name__}.report:section",
    overlay=f"{__name__}.overlay:draw",
    node=HorizonNode,
    check=check,
    judges_error=True,
    tours=f"{__name__}.ahead:tours",
    tables=("importance",),
)

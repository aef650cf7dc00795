"""Graham and Cortes's method: each step lowers the map's average variance as much as it can."""

from fieldsampling_ros.plugins import Strategy
from fieldsampling_ros.strategies.min_variance.node import MinVarianceNode
from fieldsampling_ros.strategies.min_variance.options import MinVarianceOptions, check
from fieldsampling_ros.strategies.min_variance.robot import SummingPlanner

STRATEGY = Strategy(
    SummingPlanner, MinVarianceOptions, node=MinVarianceNode, check=check, judges_error=True
)

"""Graham and Cortes: each step takes the most off the average variance of the map."""

from fieldsampling_ros.plugins import Strategy
from fieldsampling_ros.strategies.min_variance.node import MinVarianceNode
from fieldsampling_ros.strategies.min_variance.options import MinVarianceOptions, check
from fieldsampling_ros.strategies.min_variance.robot import SummingPlanner

STRATEGY = Strategy(
    SummingPlanner, MinVarianceOptions, node=MinVarianceNode, check=check, judges_error=True
)

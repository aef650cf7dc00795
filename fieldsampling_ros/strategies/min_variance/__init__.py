"""Graham and Cortes: each step takes the most off the average variance of the map."""

from ..mission import Strategy
from .node import MinVarianceNode
from .options import MinVarianceOptions, check
from .robot import SummingRobot

STRATEGY = Strategy(SummingRobot, MinVarianceOptions, node=MinVarianceNode, check=check)

"""The same descent on the exact objective: one node that hears and keeps every sample."""

import math
from typing import Annotated

from pydantic import Field

from fieldsampling_ros.plugins import Strategy
from fieldsampling_ros.strategies.min_variance.node import MinVarianceNode
from fieldsampling_ros.strategies.min_variance.options import MinVarianceOptions, check
from fieldsampling_ros.strategies.min_variance.robot import SummingPlanner


class CentralOptions(MinVarianceOptions):
    max_samples: Annotated[int, Field(ge=10, le=5000)] = 5000


class CentralNode(MinVarianceNode):
    exact = True

    @property
    def memory(self) -> float:
        return math.inf


STRATEGY = Strategy(
    SummingPlanner, CentralOptions, node=CentralNode, central=True, check=check, judges_error=True
)

"""`min_variance` with one node that keeps every sample, so that it minimises the exact variance."""

import math
from dataclasses import replace
from typing import Annotated

from pydantic import Field

from fieldsampling_ros.strategies import min_variance
from fieldsampling_ros.strategies.min_variance.node import MinVarianceNode
from fieldsampling_ros.strategies.min_variance.options import MinVarianceOptions


class CentralOptions(MinVarianceOptions):
    max_samples: Annotated[int, Field(ge=10, le=5000)] = 5000


class CentralNode(MinVarianceNode):
    exact = True
    memory = math.inf


STRATEGY = replace(min_variance.STRATEGY, options=CentralOptions, node=CentralNode, central=True)

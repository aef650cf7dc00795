"""Whole tours on the average variance, drawn to where the field proves rough."""

from ..mission import Strategy
from .estimator import estimate
from .node import HorizonNode
from .options import HorizonOptions, check
from .robot import TouringRobot

STRATEGY = Strategy(
    TouringRobot,
    HorizonOptions,
    node=HorizonNode,
    check=check,
    estimator=estimate,
    tables=("importance",),
)

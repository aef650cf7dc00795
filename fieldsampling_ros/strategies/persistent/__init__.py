"""Persistent monitoring of a field whose covariance keeps changing (Garg and Ayanian)."""

from fieldsampling_ros.plugins import Strategy
from fieldsampling_ros.strategies.persistent.options import Options
from fieldsampling_ros.strategies.persistent.robot import PersistentPlanner
from fieldsampling_ros.strategies.persistent.server import BeliefServer

STRATEGY = Strategy(
    robot=PersistentPlanner,
    options=Options,
    section=f"{__name__}.report:section",
    overlay=f"{__name__}.overlay:draw",
    server=BeliefServer,
    needs_server=lambda options: options.has_server,
)

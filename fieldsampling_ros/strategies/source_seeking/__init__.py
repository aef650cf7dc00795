"""A team with no fusion nodes tracks a changing field and climbs to its peaks.

After Cortes, *Distributed Kriged Kalman filter for spatial estimation*.
"""

from fieldsampling_ros.plugins import Strategy
from fieldsampling_ros.strategies.source_seeking.final_map import final_map
from fieldsampling_ros.strategies.source_seeking.model import check, radio_ranges
from fieldsampling_ros.strategies.source_seeking.options import SeekingOptions
from fieldsampling_ros.strategies.source_seeking.robot import SourceSeekingPlanner

STRATEGY = Strategy(
    SourceSeekingPlanner,
    SeekingOptions,
    section=f"{__name__}.report:section",
    overlay=f"{__name__}.overlay:draw",
    radio_ranges=radio_ranges,
    check=check,
    estimator=final_map,
)

"""A team with no fusion nodes tracks a changing field and climbs to its peaks.

After Cortes, *Distributed Kriged Kalman filter for spatial estimation*.
"""

from ..mission import Strategy
from .model import check, radio_ranges
from .options import SeekingOptions
from .replay import final_map
from .seeker import Seeker

STRATEGY = Strategy(
    Seeker, SeekingOptions, radio_ranges=radio_ranges, check=check, estimator=final_map
)

"""Each robot's tour, and its informative regions out to two standard deviations."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ....strategies.persistent.messages import Tour
from ..sheet import Sheet, robot_colour

if TYPE_CHECKING:
    from ....results.recorder import Live
    from ....scenario import Scenario

_ANGLES = np.linspace(0, 2 * np.pi, 33)
_RIM = 2 * np.array([np.cos(_ANGLES), np.sin(_ANGLES)])


def draw(sheet: Sheet, scenario: Scenario, live: Live) -> None:
    for (_, sender), tour in live.latest.items():
        if isinstance(tour, Tour) and sender in scenario.plan.robot_names:
            variances, axes = np.linalg.eigh(tour.region_covariances.reshape(-1, 2, 2))
            rims = (axes * np.sqrt(np.abs(variances))[:, None]) @ _RIM
            rims = rims.transpose(0, 2, 1) + tour.region_means.reshape(-1, 1, 2)
            sheet.lines("regions", rims, robot_colour(sender))
            sheet.lines("tours", [tour.route], robot_colour(sender, 0.6), width=0.15)
            sheet.dots("tours", tour.places, robot_colour(sender), size=0.9)

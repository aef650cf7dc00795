"""Each robot's tour, and its informative regions out to two standard deviations."""

import numpy as np

from fieldsampling_ros.agents.mission import SERVER, number_of
from fieldsampling_ros.results.sheet import Sheet, robot_colour
from fieldsampling_ros.results.views import LiveView
from fieldsampling_ros.strategies.persistent.messages import Tour

_ANGLES = np.linspace(0, 2 * np.pi, 33)
_RIM = 2 * np.array([np.cos(_ANGLES), np.sin(_ANGLES)])


def draw(sheet: Sheet, live: LiveView) -> None:
    for sender, tour in live.latest(Tour).items():
        if sender == SERVER:
            continue
        robot = number_of(sender)
        variances, axes = np.linalg.eigh(tour.region_covariances.reshape(-1, 2, 2))
        rims = (axes * np.sqrt(np.abs(variances))[:, None]) @ _RIM
        rims = rims.transpose(0, 2, 1) + tour.region_means.reshape(-1, 1, 2)
        sheet.lines("regions", rims, robot_colour(robot))
        sheet.lines("tours", [tour.route], robot_colour(robot, 0.6), width=0.15)
        sheet.dots("tours", tour.places, robot_colour(robot), size=0.9)

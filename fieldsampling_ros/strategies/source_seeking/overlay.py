"""The circled peaks, with two standard deviations of their position, and the gradients."""

import numpy as np

from fieldsampling_ros.agents.mission import number_of
from fieldsampling_ros.results.sheet import YELLOW, Sheet, robot_colour
from fieldsampling_ros.results.views import LiveView
from fieldsampling_ros.strategies.source_seeking.messages import FieldEstimate, Peak, distinct_peaks


def draw(sheet: Sheet, live: LiveView) -> None:
    for sender, estimate in live.latest(FieldEstimate).items():
        if estimate.gradient.any():
            here = np.array([estimate.x, estimate.y])
            uphill = estimate.gradient / np.hypot(*estimate.gradient) * 4 * sheet.unit
            colour = robot_colour(number_of(sender))
            sheet.lines("uphill", [[here, here + uphill]], colour, width=0.3)
    for peak in distinct_peaks(list(live.latest(Peak).values()), live.step):
        place = (peak.x, peak.y)
        sheet.circle("peaks", place, 2 * peak.place_std, YELLOW)
        sheet.dots("peaks", place, YELLOW, size=1.5)
        sheet.label("peaks", place, f"{peak.value:.4g} +/- {peak.value_std:.2g}", YELLOW)

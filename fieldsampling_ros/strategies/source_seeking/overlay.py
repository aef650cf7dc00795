"""The gradients, and the circled peaks, or a label that says that no source has been found."""

import numpy as np
from scipy.spatial import KDTree

from fieldsampling_ros.agents.mission import number_of
from fieldsampling_ros.formats.numerals import rounded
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
    peaks = distinct_peaks(list(live.latest(Peak).values()), live.step)
    if len(live.samples) and not any(peak.is_inside(live.area) for peak in peaks):
        west, _, east, north = live.area.bounds
        gap = KDTree(live.samples.xy).query(live.area.grid(900))[0].max()
        text = f"No source found so far. Largest gap to a sample: {rounded(gap)} m"
        sheet.label("search", ((west + east) / 2, north - 6 * sheet.unit), text, YELLOW)
    for peak in peaks:
        place = (peak.x, peak.y)
        sheet.circle("peaks", place, 2 * peak.place_std, YELLOW)
        sheet.dots("peaks", place, YELLOW, size=1.5)
        text = f"{peak.value:.4g} +/- {peak.value_std:.2g}"
        sheet.label("peaks", place, f"{text}, on the edge" if peak.on_edge else text, YELLOW)

"""The ringed peaks, with two standard deviations of their place, and the way uphill."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ....strategies.source_seeking.messages import FieldEstimate, Peak
from ....strategies.source_seeking.peaks import distinct_peaks
from ..sheet import YELLOW, Sheet, robot_colour

if TYPE_CHECKING:
    from ....results.recorder import Live
    from ....scenario import Scenario


def draw(sheet: Sheet, scenario: Scenario, live: Live) -> None:
    for (_, sender), estimate in live.latest.items():
        if isinstance(estimate, FieldEstimate) and estimate.gradient.any():
            here = np.array([estimate.x, estimate.y])
            uphill = estimate.gradient / np.hypot(*estimate.gradient) * 4 * sheet.unit
            sheet.lines("uphill", [[here, here + uphill]], robot_colour(sender), width=0.3)
    reports = [peak for peak in live.latest.values() if isinstance(peak, Peak)]
    for peak in distinct_peaks(reports, live.step):
        place = (peak.x, peak.y)
        sheet.circle("peaks", place, 2 * peak.place_std, YELLOW)
        sheet.dots("peaks", place, YELLOW, size=1.5)
        sheet.label("peaks", place, f"{peak.value:.4g} +/- {peak.value_std:.2g}", YELLOW)

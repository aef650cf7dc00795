"""Each robot's planned tour, with a dot for every sample to come."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ....strategies.horizon.messages import Tours
from ....strategies.mission import robot_name
from ..sheet import Sheet, robot_colour

if TYPE_CHECKING:
    from ....results.recorder import Live
    from ....scenario import Scenario


def draw(sheet: Sheet, scenario: Scenario, live: Live) -> None:
    if scenario.plan.is_last(live.step):
        return
    plans = [message for message in live.latest.values() if isinstance(message, Tours)]
    # A node that has died leaves its last tours behind. The shortest are the newest.
    tours = [entry for plan in plans for entry in plan.by_robot().items()]
    for robot, tour in dict(sorted(tours, key=lambda entry: -len(entry[1]))).items():
        colour = robot_colour(robot_name(robot))
        sheet.lines("tours", [tour], colour, width=0.1)
        sheet.dots("tour samples", tour[1:], colour, size=0.5)

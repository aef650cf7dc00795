"""Each robot's planned tour, with a dot for every sample to come."""

from fieldsampling_ros.results.sheet import Sheet, robot_colour
from fieldsampling_ros.results.views import LiveView
from fieldsampling_ros.strategies.horizon.messages import Tours


def draw(sheet: Sheet, live: LiveView) -> None:
    if live.step == live.steps:
        return
    # A node that has died leaves its last tours behind. The shortest are the newest.
    tours = [entry for plan in live.latest(Tours).values() for entry in plan.by_robot().items()]
    for robot, tour in dict(sorted(tours, key=lambda entry: -len(entry[1]))).items():
        colour = robot_colour(robot)
        sheet.lines("tours", [tour], colour, width=0.1)
        sheet.dots("tour samples", tour[1:], colour, size=0.5)

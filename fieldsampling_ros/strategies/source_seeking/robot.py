"""The planner of `source_seeking`: it filters with its neighbours, searches, climbs and reports."""

import math

import numpy as np

from fieldsampling_ros.agents.messages import Measurement
from fieldsampling_ros.agents.mission import number_of
from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.estimation.kalman.field import KrigedField
from fieldsampling_ros.geometry.reach import open_area
from fieldsampling_ros.network.group import GroupBroken
from fieldsampling_ros.network.messages import RollCall, Share
from fieldsampling_ros.network.roll_call import roll_call
from fieldsampling_ros.robot.planner import Planner, TeamView
from fieldsampling_ros.strategies.source_seeking import ascent
from fieldsampling_ros.strategies.source_seeking.detection import Evidence
from fieldsampling_ros.strategies.source_seeking.guidance import Guidance, Situation
from fieldsampling_ros.strategies.source_seeking.heard import HeardReadings
from fieldsampling_ros.strategies.source_seeking.innovation_gate import InnovationGate
from fieldsampling_ros.strategies.source_seeking.messages import FieldEstimate, Peak, TrendEstimate
from fieldsampling_ros.strategies.source_seeking.options import SeekingOptions
from fieldsampling_ros.strategies.source_seeking.trend_filter import FilterStatus, TrendFilter

_JOURNAL_KEY = "trend"


class SourceSeekingPlanner(Planner):
    """Never waits beyond its group's deadlines: if the group fails, it filters alone."""

    hears = (*Planner.hears, RollCall, Share)
    says = (*Planner.says, RollCall, Share, FieldEstimate, Peak)

    def __init__(self, view: TeamView) -> None:
        super().__init__(view)
        self._agent, mission = view.agent, view.mission
        self._options: SeekingOptions = mission.options
        kept, workspace = self._agent.restored.get(_JOURNAL_KEY), self.view.workspace
        self._filter = TrendFilter(mission, kept if isinstance(kept, TrendEstimate) else None)
        self._gate = InnovationGate(self._filter.model, self._options.doubt_beyond)
        self._heard = HeardReadings(self._agent)
        #: The neighbour that links this robot to the first of its group.
        self._link: str | None = None
        self._guidance: Guidance | None = None
        self._open_area = workspace.area
        #: The field as of the last sample. It is exact within the radio's range less the kernel's.
        self.field: KrigedField | None = None

    async def next_goal(self, sample: Measurement) -> Floats | None:
        places = await self._estimate(sample)
        if self.field is None or self.view.workspace.navigable.empty:
            return None
        neighbours = np.array(list(places.values())).reshape(-1, 2)
        target = self._plan(self.field, neighbours, places.get(self._link or ""))
        if target is None or self._gate.remeasuring:
            return None
        # Robots that are silent or out of range remain obstacles, where they were last known.
        obstacles = self.view.legs[:, 2:]
        obstacles[[number_of(name) - 1 for name in places]] = neighbours
        obstacles = np.delete(obstacles, self.view.number - 1, axis=0)
        goal = self.view.workspace.step_towards(self.view.position, target, obstacles)
        if self._options.keep_connected and math.isfinite(self._agent.radio.range):
            link_range = 0.999 * self._agent.radio.range - 2 * self.view.workspace.tolerance
            return ascent.preserve_connectivity(self.view.position, goal, neighbours, link_range)
        return goal

    async def wrap_up(self, sample: Measurement) -> None:
        await self.next_goal(sample)

    async def _estimate(self, sample: Measurement) -> dict[str, Floats]:
        """Bring `field` up to date. Returns where the neighbours are."""
        trend_filter, flooding = self._filter, self._options.solver == "flooding"
        forecast = trend_filter.forecast_for(self.view.step)
        rejection = self._gate.rejection(forecast, self.view.position, sample.value)
        self._agent.report_problem(rejection)
        value = sample.value if math.isfinite(sample.value) else 0.0
        usable = not rejection
        report = np.array([sample.x, sample.y, value, usable])

        roster, status = self.view.mission.robot_names, trend_filter.status(usable)
        candidates = [name for name in roster if name != self._agent.name]
        note = np.append(status, report if flooding else [])
        group, notes = await roll_call(
            self._agent.radio, roster, candidates, note, self.view.mission.step_time
        )
        self._agent.neighbours, reports = group.neighbours, {self._agent.name: report}
        self._link = group.towards_first()
        try:
            table = np.array([group.reshaped(notes[name], len(note)) for name in group.members])
            statuses, flooded = np.hsplit(table, [len(status)])
            if flooding:
                reports = dict(zip(group.members, flooded, strict=True))
            else:
                flat = await group.exchange(report)
                reports |= {name: group.reshaped(flat[name], len(report)) for name in flat}
            filters = [FilterStatus(*row) for row in statuses]
            self.field = await trend_filter.update(group, filters, _usable(reports))
            team_size = len(group.members)
        except GroupBroken as reason:
            self._agent.report_problem(f"estimates from its neighbours' readings alone: {reason}")
            self.field = trend_filter.update_alone(_usable(reports).values())
            team_size = len(reports)

        if self.field is not None:
            self._agent.journal.put(_JOURNAL_KEY, trend_filter.record())
            self._show_field(self.field, team_size)
        # A reading that the gate holds back may be the first of a plume. A missing one is zero.
        taken = {name: report[:3] for name, report in reports.items() if report[2:].any()}
        self._heard.add(self.view.step, taken)
        heard = {name: reports[name] for name in group.neighbours if name in reports}
        self._gate.compare(theirs[2] for theirs in heard.values())
        return {name: theirs[:2] for name, theirs in heard.items()}

    def _plan(self, field: KrigedField, neighbours: Floats, link: Floats | None) -> Floats | None:
        """Where to head, however far, or None to stay. Reports a peak that it circles."""
        view, mission = self.view, self.view.mission
        if (area := open_area(view.workspace, view.position[None])) is not self._open_area:
            self._open_area, self._guidance = area, None
        self._guidance = self._guidance or Guidance(mission, view.workspace, view.position)
        evidence = Evidence(
            self._heard.rows, view.workspace.area, self._options, mission.sensor_noise
        )
        now = Situation(view.number, view.step, view.position, neighbours, link, field, evidence)
        climb = self._guidance.climb(now)
        if self._guidance.confirms(climb, evidence):
            self._report(climb)
        return self._guidance.goal(climb, now)

    def _report(self, move: ascent.Move) -> None:
        if (peak := move.peak) is not None and math.isfinite(peak.value_std):
            x, y = peak.place.tolist()
            finding = Peak(
                step=self.view.step,
                x=x,
                y=y,
                place_std=peak.place_std,
                value=peak.value,
                value_std=peak.value_std,
                on_edge=peak.on_edge,
                robots=move.ring_size,
                ring_radius=move.ring_radius,
            )
            self.view.findings.post(finding)

    def _show_field(self, field: KrigedField, team_size: int) -> None:
        if math.isfinite(field.scale):
            here, (x, y) = self.view.position[None], self.view.position.tolist()
            prediction = field.predict(here)
            estimate = FieldEstimate(
                step=self.view.step,
                x=x,
                y=y,
                mean=float(prediction.mean[0]),
                std=float(prediction.std[0]),
                gradient=field.mean_gradient(here)[0],
                gradient_covariance=field.gradient_covariance(here).ravel(),
                team_size=team_size,
            )
            self._agent.show(estimate)


def _usable(reports: dict[str, Floats]) -> dict[str, Floats]:
    return {name: report[:3] for name, report in reports.items() if report[3]}

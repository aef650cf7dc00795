"""Whether a run has done its job, and what the operator should know before trusting its map."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from fieldsampling_ros.agents.flagged import FROZEN
from fieldsampling_ros.agents.messages import AgentStatus, Telemetry
from fieldsampling_ros.agents.mission import number_of, robot_name
from fieldsampling_ros.agents.samples import Samples
from fieldsampling_ros.agents.states import State
from fieldsampling_ros.formats.files import whole_lines
from fieldsampling_ros.formats.numerals import rounded
from fieldsampling_ros.geometry.reach import open_area
from fieldsampling_ros.results.approach import Approach, closest_approach, outside, too_close
from fieldsampling_ros.results.report.late_freeze import LateFreeze, late_freeze
from fieldsampling_ros.results.run import Run
from fieldsampling_ros.results.store.alarms import AlarmRecord, read_alarms
from fieldsampling_ros.results.store.keep_outs import read_keep_outs
from fieldsampling_ros.robot.repeats import significant_digits
from fieldsampling_ros.robot.reporter import TROUBLE
from fieldsampling_ros.robot.states import Ending
from fieldsampling_ros.sim.mishaps import read_mishaps

_BY_UNTIL = (Ending.ERROR, Ending.MINUTES)
_COMPLETE = (Ending.STEPS, *_BY_UNTIL)
_AS_ASKED = (*_COMPLETE, Ending.HOME, State.STOPPED)
"""Ends of a survey that the scenario or the operator asked for."""
_LESSER_FAULTS = ("compass_corrected", "battery_silent")
"""Kinds of alarm that are worth a warning of their own, and no more."""
_ROUND_DIGITS = 8
"""A sensor that gives more digits than this does not read the same everywhere."""
_FEWEST_SAMPLES = 3
"""Fewer bad samples than this are a dropout."""
_TARGET_TOLERANCE = 1.1
"""A survey that the nodes ended for `until.error` may leave a map with this multiple of it."""


class Verdict:
    """Judges a run by its folder alone, so robots on other hosts count like those on this one."""

    def __init__(self, run: Run, strategy_warnings: Sequence[str] = ()) -> None:
        self._run, self._mission = run, run.scenario.plan
        self._strategy_warnings = strategy_warnings
        self.alarms: list[AlarmRecord] = read_alarms(run.folder.alarms_file)
        #: Which of all the samples were taken outside the area.
        self.outside = outside(self._mission, run.all_samples.xy)
        groundings = run.folder.path / "gazebo" / "groundings.csv"
        #: How often a hull touched the shore in Gazebo; None if Gazebo did not watch for it.
        self.groundings = (
            max(sum(1 for _ in whole_lines(groundings)) - 1, 0) if groundings.exists() else None
        )

    @cached_property
    def closest(self) -> Approach:
        """By a simulator's true tracks, or else by the robots' own from their first samples on."""
        run, samples = self._run, self._run.all_samples
        if (observed := run.folder.observed_separation()) < math.inf:
            return Approach(observed)
        own = dict(run.tracks)
        if not run.folder.simulated:  # Until then, boats may lie side by side at the slipway.
            for robot, track in own.items():
                begun = samples.times[samples.robots == robot].min(initial=math.inf)
                own[robot] = track[track[:, 0] >= begun]
        found = closest_approach(own)
        return found if found.metres < math.inf else Approach(_closest_samples(samples))

    @cached_property
    def endings(self) -> dict[str, str]:
        """Why each robot's survey ended, for those of which that is known."""
        run, samples = self._run, self._run.all_samples
        statuses, reports = dict(run.messages(AgentStatus)), self._last_reports
        complete = map(robot_name, samples.robots[samples.steps == self._mission.steps])
        # Each of these three is better evidence than those before it.
        found = {name: last.state for name, last in statuses.items() if last.state == State.STOPPED}
        found |= dict.fromkeys(complete, Ending.STEPS)
        found |= {name: last.ended for name, last in reports.items() if last.ended}
        return {name: found[name] for name in self._mission.robot_names if name in found}

    @cached_property
    def failures(self) -> list[str]:
        """Why the run has not done its job, a sentence each. To lose some robots is no failure."""
        samples, endings = self._run.all_samples, self.endings
        names = dict.fromkeys([*self._mission.agent_names, *(a.agent for a in self.alarms)])
        found = [f"{name}: {text}" for name in names for text in self.troubles(name)]
        for robot in np.unique(samples.robots[self.outside]).tolist():
            own = self.outside[samples.robots == robot]
            if 2 * own.sum() > len(own):
                share = f"{own.sum()} of its {len(own)} samples"
                found.append(f"{robot_name(robot)}: took {share} outside the area")
        found += read_mishaps(self._run.folder.path)
        if self.groundings:
            times = "once" if self.groundings == 1 else f"{self.groundings} times"
            found.append(f"A hull touched the shore {times}")
        if not found and not set(endings.values()) & set(_AS_ASKED):
            spent = [name for name, ending in endings.items() if ending == Ending.BATTERY]
            why = f": {', '.join(spent)} turned back on a low battery" if spent else ""
            found.append(f"No robot reached the end of the mission{why}")
        return found

    def troubles(self, name: str) -> list[str]:
        """What was wrong with the agent `name` at its end, if that fails the run."""
        ending, own = self.endings.get(name, ""), [a for a in self.alarms if a.agent == name]
        active = {alarm.kind: alarm for alarm in own if not alarm.over}
        fatal = [a.text for a in active.values() if a.fatal and ending not in _COMPLETE]
        found = [alarm.text for kind, alarm in active.items() if kind in TROUBLE]
        if "check" in active and ending not in (*_COMPLETE, ""):
            found.append(active["check"].text)
        if report := self._last_reports.get(name):  # The alarm itself may never have arrived.
            unheard = TROUBLE.intersection(report.alarms) - active.keys()
            found += [f"ended with the alarm {kind!r} active" for kind in sorted(unheard)]
        if ending == Ending.FAULT and not found:
            causes = [f": {alarm.text}" for alarm in own if alarm.kind in TROUBLE]
            found.append(f"left its survey because of a fault{''.join(causes[-1:])}")
        # The reason for giving up often repeats another alarm's words.
        found = [*fatal, *(text for text in found if not any(text in last for last in fatal))]
        return found or self._could_not_read(name)

    def warnings(self) -> list[str]:
        """What falls short without being a failure, a sentence each."""
        run, found = self._run, [*self._strategy_warnings, *self._gaps()]
        kinds = {"not a number": run.flags.invalid, "spike": run.flags.spike}
        kinds["stuck"] = run.flags.stuck
        if counts := [f"{mask.sum()} {kind}" for kind, mask in kinds.items() if mask.any()]:
            found.append(f"Readings left out of the map: {', '.join(counts)}. See flags.csv.")
        if flagged := run.flagged_readings:
            counts = [f"{count} {_why_flagged(reason)}" for reason, count in flagged.items()]
            found.append(
                f"Readings that the robots kept out of the map: {', '.join(counts)}. "
                f"See {run.folder.flagged_file.name}."
            )
        found += self._faults()
        for name, value in self._only_values.items():
            found.append(f"{name} read nothing but {value:g}: check that its sensor is not frozen.")
        for name, freeze in self._late_freezes.items():
            if not freeze.certain:
                found.append(f"{name} {_repeated(freeze)}: check that its sensor is not frozen.")
        if self.outside.any():
            metres = run.scenario.area.distance(run.all_samples.xy[self.outside]).max()
            count = self.outside.sum()
            found.append(f"Samples taken outside the area: {count}, by up to {rounded(metres)} m.")
        if too_close(self._mission, self.closest.metres):
            who = " and ".join(map(robot_name, self.closest.robots)) or "Two robots"
            found.append(
                f"{who} came within {self.closest.metres:.3g} m of each other, though the "
                f"separation is {self._mission.workspace.separation:g} m."
            )
        if self._mission.until and (target := self._mission.until.error):
            tolerance = _TARGET_TOLERANCE if Ending.ERROR in self.endings.values() else 1.0
            if not run.score.std <= tolerance * target:  # Whatever the team believed.
                found.append(
                    f"The target of until.error, {target:g}, was not reached: "
                    f"the final map expects an error of {run.score.std:.3g}.{self._out_of_reach()}"
                )
        if self.alarms:
            found.append(f"Alarms: {len(self.alarms)}. The report lists them.")
        return found

    def _out_of_reach(self) -> str:
        """A sentence on the water whose error no survey could lower, if there is any."""
        if any(record.lifted is None for record in read_keep_outs(self._run.folder)):
            return " That includes keep-outs or shoals, where no robot may go."
        workspace = self._mission.workspace
        share = 1 - open_area(workspace, self._mission.starts).size / workspace.area.size
        return f" No robot has a way to {share:.0%} of the area." if share > 0 else ""

    @cached_property
    def _last_reports(self) -> dict[str, Telemetry]:
        return dict(self._run.messages(Telemetry))

    def _could_not_read(self, name: str) -> list[str]:
        """A fault that only the samples show, and that has spoilt most of a robot's."""
        if name not in self._mission.robot_names:
            return []
        run, value = self._run, self._only_values.get(name, 0.0)
        if significant_digits(value) > _ROUND_DIGITS:
            return [f"could not read: its sensor gave nothing but {value:g}"]
        if (freeze := self._late_freezes.get(name)) and freeze.certain:
            return [f"could not read: it {_repeated(freeze)}, so its sensor froze"]
        bad = (run.flags.invalid | run.flags.stuck)[run.all_samples.robots == number_of(name)]
        if bad.sum() < _FEWEST_SAMPLES or 2 * bad.sum() <= len(bad):
            return []
        return [f"could not read: {bad.sum()} of its {len(bad)} samples are invalid or stuck"]

    def _faults(self) -> list[str]:
        """The last fault of each robot and kind, unless it has failed the run."""
        last = {(alarm.agent, alarm.kind): alarm for alarm in self.alarms}.values()
        return [
            f"{'For a while' if alarm.over else 'To the end'}, {alarm}."
            for alarm in last
            if alarm.kind in _LESSER_FAULTS or (alarm.kind in TROUBLE and alarm.over)
        ]

    @cached_property
    def _only_values(self) -> dict[str, float]:
        """The value of each robot whose sensor never gave another. It cannot judge that itself."""
        run, found = self._run, {}
        for number, name in enumerate(self._mission.robot_names, start=1):
            samples, readings = (
                kept[kept.robots == number] for kept in (run.samples, run.readings)
            )
            values = np.append(samples.values, readings.values)
            if len(samples) <= _FEWEST_SAMPLES or np.ptp(values) > 0:
                continue
            if np.ptp(samples.xy, axis=0).max() > self._mission.workspace.max_step / 2:
                found[name] = float(values[0])
        return found

    @cached_property
    def _late_freezes(self) -> dict[str, LateFreeze]:
        readings, found = self._run.readings, {}
        for number, name in enumerate(self._mission.robot_names, start=1):
            own = readings[readings.robots == number]
            own = own[own.times.argsort(kind="stable")]
            if freeze := late_freeze(own.xy, own.values):
                found[name] = freeze
        return found

    def _gaps(self) -> list[str]:
        run, samples, steps, found = self._run, self._run.all_samples, self._mission.steps, []
        planned = {name for name, why in self.endings.items() if why in _BY_UNTIL}
        if steps is not None and run.last_step < steps and not planned:
            found.append(f"The mission stopped after step {run.last_step} of {steps}.")
        for number, name in enumerate(self._mission.robot_names, start=1):
            own = samples.steps[samples.robots == number]
            if not len(own):
                found.append(f"Robot {number} delivered no sample.")
            elif name not in planned and self._fell_behind(name, own.max()):
                found.append(f"Robot {number} delivered nothing after step {own.max()}.")
        return found

    def _fell_behind(self, name: str, step: int) -> bool:
        """A mission that is cut short finds robots a step apart, or more at their own pace."""
        last = self._run.last_step
        if last == self._mission.steps:
            return step < last
        troubled = any(alarm.agent == name and not alarm.over for alarm in self.alarms)
        return step < last - 1 and (troubled or not self._mission.self_paced)


def _repeated(freeze: LateFreeze) -> str:
    return f"read nothing but {freeze.value:g} for its last {rounded(freeze.metres)} m"


def _why_flagged(reason: str) -> str:
    return "from a frozen sensor" if reason == FROZEN else f"whose position is in doubt ({reason})"


def _closest_samples(samples: Samples) -> float:
    """The least distance between two robots' samples of one step; infinite for a lone robot."""
    from scipy.spatial.distance import pdist

    steps = np.split(samples.xy, np.flatnonzero(np.diff(samples.steps)) + 1)
    return min(float(pdist(places).min(initial=math.inf)) for places in steps)

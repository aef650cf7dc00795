"""Whether a robot searches, climbs or circles, and whether what it circles is worth reporting."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fieldsampling_ros.agents.mission import Mission
from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.estimation.kalman.field import KrigedField
from fieldsampling_ros.geometry.workspace import Workspace
from fieldsampling_ros.strategies.source_seeking.ascent import AscentController, Move
from fieldsampling_ros.strategies.source_seeking.detection import Evidence
from fieldsampling_ros.strategies.source_seeking.model import basis_width, side_of
from fieldsampling_ros.strategies.source_seeking.narrow_peak import narrow_peak, widest_narrow_peak
from fieldsampling_ros.strategies.source_seeking.options import SeekingOptions
from fieldsampling_ros.strategies.source_seeking.search import search_goal
from fieldsampling_ros.strategies.source_seeking.trend_surface import Lattice, TrendSurface

#: So few steps, or so few readings, cannot show a source. Until there are more, all robots climb.
_TOO_FEW_STEPS, _TOO_FEW = 4, 10
#: Up to this many readings, they all climb at a hint of a source.
_FEW = 40
#: With `keep_connected`, a searching robot follows the team from this share of the radio's range.
_LEASH = 0.5


@dataclass(frozen=True)
class Situation:
    """What one robot knows after a step's sample."""

    robot: int
    step: int
    position: Floats
    #: Where its neighbours are, (n, 2), and the one that links it to the first of its group.
    neighbours: Floats
    link: Floats | None
    field: KrigedField
    evidence: Evidence


class Guidance:
    """For the part of `workspace` that is open to a robot at `home`. It remembers no step."""

    def __init__(self, mission: Mission, workspace: Workspace, home: Floats) -> None:
        options: SeekingOptions = mission.options
        self._workspace, self._lattice = workspace, Lattice(workspace.navigable, home)
        radius = options.ring_radius or min(workspace.longest_move, side_of(workspace.area) / 25)
        self._ascent = AscentController(
            workspace, radius, options.least_height, with_roughness=options.climb == "field"
        )
        self._only_climbs = options.least_height == 0
        self._basis_width = basis_width(options.basis, workspace.area)
        self._widest_narrow = widest_narrow_peak(mission)
        self._leash = _LEASH * mission.radio_range if options.keep_connected else math.inf
        travel = len(mission.starts) * (mission.steps or 1) * workspace.longest_move
        #: Gaps that are wider than the mission's travel can leave them all count the same.
        self._widest_gap = max(1.25 * workspace.area.size / travel, side_of(workspace.area) / 8)

    def climb(self, now: Situation) -> Move:
        """The paper's ascent, or the way to and round a peak that is too narrow for the filter."""
        surface = TrendSurface(self._lattice, now.field, now.evidence.sign)
        move = self._ascent.move(now.field, surface, now.position, now.neighbours)
        if (narrow := narrow_peak(now.evidence, self._lattice.area, self._widest_narrow)) is None:
            return move
        apart = move.peak and math.dist(move.peak.place, narrow.maximum.place) > self._basis_width
        if apart and self._stands_out(move, now.evidence):
            return move
        # A ring of one radius cannot tell a peak's height from its width.
        radius = min(self._ascent.ring_radius, narrow.width) / (1 + now.step % 2)
        ring = replace(self._ascent, ring_radius=radius)
        circling = ring.circle(narrow.maximum, now.position, now.neighbours)
        return circling or Move(narrow.maximum.place, narrow.maximum)

    def confirms(self, climb: Move, evidence: Evidence) -> bool:
        """Whether the robot is on a ring, and the readings themselves bear out its peak."""
        if climb.peak is None or not climb.ring_size or not self._stands_out(climb, evidence):
            return False
        if climb.peak.on_edge:
            return evidence.uneven
        return evidence.source and evidence.surrounds(climb.peak.place, self._round(climb))

    def goal(self, climb: Move, now: Situation) -> Floats | None:
        """Where to head, however far, or None to read again here."""
        evidence, count = now.evidence, len(now.evidence.places)
        if self._only_climbs or now.step <= _TOO_FEW_STEPS or count <= _TOO_FEW:
            return climb.goal
        stands_out = self._stands_out(climb, evidence)
        lead = self._lattice.area.nearest(evidence.over_level.place)
        if (evidence.source and stands_out) or (evidence.hint and count < _FEW):
            return climb.goal
        # A source that later readings contradict has gone, or was a fault: the search goes on.
        radius = max(evidence.over_level.width, self._workspace.max_step / 2)
        if evidence.source and evidence.stands_out(lead, radius) is not False:
            return lead if stands_out is False else climb.goal
        if now.robot in evidence.unconfirmed:
            return None
        rivals = np.linalg.norm(now.neighbours - lead, axis=1)
        if evidence.hint and (math.dist(now.position, lead) <= rivals).all():
            # The nearest robot looks into a faint sign. It stays on a slope if others can search.
            if evidence.stands_out(lead, self._workspace.max_step) is None:
                return lead
            if evidence.uneven and len(rivals) and stands_out is not False:
                return climb.goal
        if now.link is not None and math.dist(now.position, now.link) > self._leash:
            return now.link
        points = self._lattice.points
        gaps = np.minimum(evidence.gaps(points), self._widest_gap)
        return search_goal(self._workspace, points, gaps, now.position, now.neighbours)

    def _stands_out(self, move: Move, evidence: Evidence) -> bool | None:
        return evidence.stands_out(move.peak.place, self._round(move)) if move.peak else None

    def _round(self, move: Move) -> float:
        """The distance from its peak within which a ring takes its readings."""
        radius = move.ring_radius or self._ascent.ring_radius
        return radius + max(min(self._workspace.longest_move / 2, 1.5 * radius), radius / 4)

"""How far the radios must reach."""

import math

import numpy as np

from ..geometry.cells import distances
from .mission import Mission


def radio_ranges(mission: Mission) -> tuple[float, float]:
    """The shortest radio range that works, and a generous one to use when none is given.

    A fusion node must hear its Voronoi neighbours, and any robot that a step could bring within
    correlation range of its cell's farthest vertex. The generous range also links all nodes whose
    samples are correlated, and lets two other nodes stand in for each.
    """
    workspace = mission.workspace
    step = workspace.max_step
    encounter = 2 * step + workspace.clearance
    if len(mission.nodes) == 0:
        return encounter, math.inf
    cells, reach = mission.cells, mission.model.space.reach
    apart = distances(mission.nodes, mission.nodes)
    own = cells.farthest.diagonal()
    everywhere = cells.farthest.max(axis=1)
    robots = np.minimum(own + step + max(reach, workspace.clearance), everywhere + encounter)
    neighbours = apart[cells.gaps <= 1e-6 * workspace.area.extent]
    least = float(max(robots.max(), neighbours.max(initial=0.0), _widest_hop(apart)))
    correlated = apart[cells.gaps < reach + 2 * step].max(initial=0.0)
    stand_ins = np.sort(cells.farthest, axis=0)[:3].max() + step + workspace.clearance
    return least, float(max(least, correlated, stand_ins))


def _widest_hop(apart: np.ndarray) -> float:
    """The longest link of a minimum spanning tree: cells across land need not touch."""
    gaps, widest = apart[0].copy(), 0.0
    while (gaps > 0).any():
        nearest = np.where(gaps > 0, gaps, np.inf).argmin()
        widest = max(widest, float(gaps[nearest]))
        gaps = np.minimum(gaps, apart[nearest])
    return widest

"""The radio range that a team needs."""

import math

import numpy as np

from fieldsampling_ros.agents.mission import Mission
from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.geometry.cells import distances


def radio_ranges(mission: Mission) -> tuple[float, float]:
    """The shortest radio range that works, and a generous default, both in metres.

    A fusion node must hear its Voronoi neighbours, and any robot that a step could bring within
    correlation range of its cell's farthest vertex. The generous range also links all nodes whose
    samples are correlated, and lets two other nodes take over the cell of any that fails.
    """
    workspace = mission.workspace
    step = workspace.max_step
    encounter = 2 * step + workspace.clearance
    if len(mission.nodes) == 0:
        return encounter, math.inf
    cells, correlation_range = mission.cells, mission.model.space.correlation_range
    apart = distances(mission.nodes, mission.nodes)
    own_cell = cells.farthest.diagonal()
    whole_area = cells.farthest.max(axis=1)
    beyond_cell = max(correlation_range, workspace.clearance)
    robots = np.minimum(own_cell + step + beyond_cell, whole_area + encounter)
    neighbours = apart[cells.gaps <= 1e-6 * workspace.area.extent]
    least = float(max(robots.max(), neighbours.max(initial=0.0), _longest_tree_edge(apart)))
    correlated = apart[cells.gaps < correlation_range + 2 * step].max(initial=0.0)
    backup = np.sort(cells.farthest, axis=0)[:3].max() + step + workspace.clearance
    return least, float(max(least, correlated, backup))


def _longest_tree_edge(apart: Floats) -> float:
    """The longest edge of the nodes' minimum spanning tree, from their distances (n, n).

    Hearing the Voronoi neighbours is not enough to connect the nodes if an obstacle parts cells.
    """
    gaps, widest = apart[0].copy(), 0.0
    while (gaps > 0).any():
        nearest = np.where(gaps > 0, gaps, np.inf).argmin()
        widest = max(widest, float(gaps[nearest]))
        gaps = np.minimum(gaps, apart[nearest])
    return widest

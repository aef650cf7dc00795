"""Where a robot goes while it knows of no source: into the gaps between the readings."""

import numpy as np
from scipy.spatial.distance import cdist

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.geometry.workspace import Workspace

#: The most points that are tried as a goal.
_GOALS = 120
#: What a place counts for if another robot is nearer to it.
_ANOTHERS = 0.2


def search_goal(
    workspace: Workspace, points: Floats, gaps: Floats, position: Floats, others: Floats
) -> Floats:
    """The one of `points` (n, 2) whose way from `position` closes the most gaps for each metre.

    `gaps` (n,) are their distances from the nearest reading. The sum of their squares is what a
    way reduces, so wide gaps go first, and the search gets finer for as long as it lasts. Each
    robot looks mainly after its Voronoi cell among the `others` (k, 2).
    """
    away = points - position
    distances = np.linalg.norm(away, axis=1)
    nearest_other = cdist(points, others).min(axis=1, initial=np.inf)
    weights = np.where(distances <= nearest_other, 1.0, _ANOTHERS)
    tried = np.flatnonzero(distances >= min(workspace.longest_move, distances.max() / 2))
    chosen = np.random.default_rng(0).permutation(len(points))
    tried = tried[chosen[tried].argsort()[:_GOALS]]
    goals, lengths = away[tried], np.maximum(distances[tried], 1e-300)[:, None]

    # Of a way round land, only the end is counted.
    in_sight = workspace.navigable.covers_segment(position, points[tried])[:, None]
    along = goals @ away.T / lengths
    passed = np.where(in_sight, np.clip(along, 0, lengths), lengths)
    new_squares = distances**2 - 2 * along * passed + passed**2
    gains = np.maximum(gaps**2 - new_squares, 0) @ weights
    travel = workspace.router.distances(position, points[tried])
    return np.asarray(points[tried[np.argmax(gains / (travel + workspace.longest_move))]])

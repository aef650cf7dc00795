"""Gradient descent on a tour whose legs all keep their length, like a chain pulled over a table."""

import numpy as np
from scipy.linalg.lapack import dptsv

from fieldsampling_ros.arrays import Bools, Floats
from fieldsampling_ros.strategies.horizon.constraints import TourConstraints
from fieldsampling_ros.strategies.horizon.under_way.error import PathCost

#: A move is a multiple of Lloyd's step (gradient over curvature), plus a share of the last move.
_RELAXATION, _MOMENTUM = 3.0, 0.6
#: The longest move in track spacings, and the share of the mean curvature that is added to each.
_LONGEST_MOVE, _DAMPING = 0.4, 0.3
#: Moves are smoothed along the tour, over about the root of this many squared spacings.
_STIFFNESS = 0.2
#: A short leg is lengthened by at most this share at a time.
_MOST_GROWTH = 0.2


def refine(
    objective: PathCost, constraints: TourConstraints, tour: Floats, spacing: float, rounds: int
) -> Floats:
    """`tour` (steps, 2) after `rounds` rounds of projected descent with momentum. It is feasible.

    `objective` takes the tour with its start. No leg that is inside the free area leaves it.
    """
    leg, path = constraints.mean_leg, np.vstack([constraints.start, tour])
    free = np.ones(len(path))
    free[0], free[-1] = 0.0, constraints.end is None
    velocity, held = np.zeros_like(path), np.zeros(len(path), dtype=bool)
    for _ in range(rounds):
        _, gradient, curvature = objective(path)
        typical = curvature.mean() + 1e-99
        mobility = free * np.where(held, 0.05, 1.0) / (curvature / typical + _DAMPING)
        headings = _legs(path)[1]
        descent = _along_chain(headings, -gradient * mobility[:, None] / typical, mobility)
        descent = _smoothed(descent, spacing / leg) * free[:, None]
        descent = _along_chain(headings, descent, mobility)
        move = _RELAXATION * descent + _MOMENTUM * velocity
        move /= np.maximum(np.hypot(*move.T) / (_LONGEST_MOVE * spacing), 1.0)[:, None]
        moved = path + move
        for _ in range(3):
            lengths, headings = _legs(moved)
            excess = np.maximum(lengths - leg, -_MOST_GROWTH * leg)
            moved -= _stretching(headings, excess, mobility)
        held = _hold_back(constraints, path, moved)
        velocity, path = moved - path, moved
    return constraints.make_feasible(path[1:])


def turning_gradient(path: Floats) -> Floats:
    """The gradient (n, 2) of `polyline.turning`."""
    lengths, headings = _legs(path)
    neighbours = np.zeros_like(headings)
    neighbours[1:] += headings[:-1]
    neighbours[:-1] += headings[1:]
    across = neighbours - headings * (neighbours * headings).sum(axis=1, keepdims=True)
    by_leg = -across / np.maximum(lengths, 0.1 * lengths.max())[:, None]
    return -np.diff(by_leg, axis=0, prepend=0.0, append=0.0)


def _legs(path: Floats) -> tuple[Floats, Floats]:
    legs = path[1:] - path[:-1]
    lengths = np.hypot(legs[:, 0], legs[:, 1]) + 1e-12
    return lengths, legs / lengths[:, None]


def _stretching(headings: Floats, growth: Floats, mobility: Floats) -> Floats:
    """The least move (n, 2) of the places that lengthens the legs by `growth`, to first order."""
    coupling = -mobility[1:-1] * (headings[:-1] * headings[1:]).sum(axis=1)
    pull = _tridiagonal(mobility[:-1] + mobility[1:] + 1e-3, coupling, growth)[:, None] * headings
    move = np.zeros((len(mobility), 2))
    move[1:] = pull
    move[:-1] -= pull
    return move * mobility[:, None]


def _along_chain(headings: Floats, move: Floats, mobility: Floats) -> Floats:
    """The part of `move` that changes the length of no leg."""
    return move - _stretching(headings, ((move[1:] - move[:-1]) * headings).sum(axis=1), mobility)


def _smoothed(move: Floats, legs_in_a_spacing: float) -> Floats:
    stiffness = np.full(len(move) - 1, _STIFFNESS * legs_in_a_spacing**2)
    diagonal = 1 + 2 * stiffness
    diagonal[-1] -= stiffness[-1]
    return np.vstack([move[0], _tridiagonal(diagonal, -stiffness[1:], move[1:])])


def _tridiagonal(diagonal: Floats, beside: Floats, right: Floats) -> Floats:
    """The solution of a symmetric, positive definite tridiagonal system."""
    return np.asarray(dptsv(diagonal, beside, right)[2] if len(beside) else right / diagonal)


def _hold_back(constraints: TourConstraints, path: Floats, moved: Floats) -> Bools:
    """Put the ends of legs of `moved` that leave the area back as in `path`, and say which."""
    area = constraints.roadmap.area
    held = ~area.contains(moved)
    moved[held] = path[held]
    doubtful = np.arange(0 if area.convex else len(path) - 1)
    while len(doubtful):
        outside = doubtful[~area.covers_segment(moved[doubtful], moved[doubtful + 1])]
        fresh = np.zeros_like(held)
        fresh[outside] = fresh[outside + 1] = True
        fresh &= ~held
        moved[fresh], held = path[fresh], held | fresh
        doubtful = np.flatnonzero((fresh[:-1] | fresh[1:]) & ~(held[:-1] & held[1:]))
    return held

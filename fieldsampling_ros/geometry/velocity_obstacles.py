"""Velocity obstacles (Fiorini and Shiller) for robots that move in straight steps.

Time counts in steps, so a velocity is one move, in metres.
"""

from collections.abc import Callable

import numpy as np

from fieldsampling_ros.arrays import Bools, Floats

HORIZON = 1.5
"""Steps to look ahead."""

# Turns to the right are a little smaller than those to the left: head-on robots pass port to port.
_ANGLES = np.radians([8, 18, 30, 45, 65, 87, 110, 135, 160])
_TURNS = np.exp(1j * np.concatenate([[0, np.pi], -_ANGLES, 1.05 * _ANGLES]))
_SPEEDS = np.array([1.0, 0.6, 0.3, 0.12, 0.04])


def time_to_collision(offsets: Floats, velocities: Floats, radius: float) -> Floats:
    """When a robot first comes within `radius` of an obstacle; infinite if it never does.

    `offsets` (..., 2) lead to the obstacle, and `velocities` (..., 2) are relative to it. A robot
    that is too close already collides at once, unless it gets no nearer. The velocity obstacle is
    the set of velocities for which this time is under the horizon.
    """
    closing = np.sum(offsets * velocities, axis=-1)
    room = np.maximum(np.sum(offsets**2, axis=-1) - radius**2, 0)
    discriminant = closing**2 - np.sum(velocities**2, axis=-1) * room
    hits = (closing > 0) & (discriminant > 0)
    return np.where(hits, room / np.where(hits, closing + np.sqrt(abs(discriminant)), 1), np.inf)


def choose_move(
    preferred: Floats,
    offsets: Floats,
    velocities: Floats,
    radius: float,
    max_step: float,
    allowed: Callable[[Floats], Bools],
) -> Floats:
    """The move (2,) nearest to `preferred` that lies outside every velocity obstacle.

    The obstacles are at `offsets` (m, 2) and mean to move at `velocities` (m, 2). The move is at
    most `max_step` long and stays `radius` from where they are now, in case they do not move after
    all. `allowed` says which of some moves (k, 2) are permitted. If every move leads to a
    collision, the one that delays it longest wins, so a robot backs out of a channel ahead of an
    oncoming one.
    """

    def times(moves: Floats) -> Floats:
        standing = time_to_collision(offsets, moves[:, None], radius).min(axis=1, initial=np.inf)
        moving = time_to_collision(offsets, moves[:, None] - velocities, radius)
        return np.where(standing < 1, -1.0, moving.min(axis=1, initial=HORIZON))

    if times(preferred[None])[0] >= HORIZON and allowed(preferred[None])[0]:
        return preferred
    heading = np.exp(1j * np.arctan2(preferred[1], preferred[0]))
    fan = max_step * heading * np.outer(_SPEEDS, _TURNS).ravel()
    moves = np.vstack([np.column_stack([fan.real, fan.imag]), velocities, np.zeros(2)])
    safe_for = times(moves)
    usable = (safe_for >= 0) & (np.linalg.norm(moves, axis=1) <= max_step * (1 + 1e-12))
    usable[:-1] &= allowed(moves[:-1])
    moves, safe_for = moves[usable], safe_for[usable]
    return moves[np.lexsort([np.linalg.norm(moves - preferred, axis=1), -safe_for])[0]]

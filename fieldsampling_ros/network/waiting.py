"""Waiting without I/O: a coroutine yields its deadline, and its driver resumes it on any news."""

import types
from collections.abc import Callable, Generator


@types.coroutine
def _suspend(deadline: float) -> Generator[float, None, None]:
    yield deadline


async def until(now: Callable[[], float], condition: Callable[[], object], within: float) -> bool:
    """Wait at most `within` seconds for `condition` to hold, and say whether it does."""
    deadline = now() + within
    while not condition():
        if now() >= deadline:
            return False
        await _suspend(deadline)
    return True

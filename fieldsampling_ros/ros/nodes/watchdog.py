"""End this process on time, even if a library has deadlocked while it holds the GIL.

Fast DDS can deadlock while it destroys a publisher. No Python thread or signal handler runs then,
so the timer is the C library's own.
"""

import ctypes
import sys
import time

_SIGEV_THREAD = 2


class _SigEvent(ctypes.Structure):
    """Linux's ``struct sigevent``."""

    _fields_ = (
        ("value", ctypes.c_void_p),
        ("signo", ctypes.c_int),
        ("notify", ctypes.c_int),
        ("function", ctypes.c_void_p),
        ("attributes", ctypes.c_void_p),
        ("padding", ctypes.c_char * 64),
    )


def exit_within(seconds: int, code: int) -> None:
    """Exit with `code` after `seconds`, unless the process has ended by then. Linux only."""
    if sys.platform != "linux":
        return
    library = ctypes.CDLL("librt.so.1")
    leave = ctypes.cast(ctypes.CDLL(None)._exit, ctypes.c_void_p)
    event, timer = _SigEvent(value=code, notify=_SIGEV_THREAD, function=leave), ctypes.c_void_p()
    if library.timer_create(time.CLOCK_MONOTONIC, ctypes.byref(event), ctypes.byref(timer)) == 0:
        no_repeat_then_delay = (ctypes.c_long * 4)(0, 0, seconds, 0)
        library.timer_settime(timer, 0, no_repeat_then_delay, None)

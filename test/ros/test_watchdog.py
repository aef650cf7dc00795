"""A node that hangs on its way out still ends, and with its own exit code."""

import subprocess
import sys

import pytest

HANGS_HOLDING_THE_GIL = """
import atexit, ctypes
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.ros.nodes import mission_node

def fail():
    raise {error}

mission_node._SHUTDOWN = 1
atexit.register(ctypes.PyDLL(None).sleep, 600)
mission_node.run_node(fail)
"""


@pytest.mark.parametrize(("error", "code"), [("InputError('bad')", 2), ("KeyError('bad')", 3)])
def test_a_deadlock_at_the_exit_keeps_the_exit_code(ros_domain, error, code):
    command = [sys.executable, "-c", HANGS_HOLDING_THE_GIL.format(error=error)]
    result = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert result.returncode == code
    assert "bad" in result.stderr
    assert ("Traceback" in result.stderr) == (code == 3)

"""The operator's terminal, with the robots under a launcher and in a folder of their own."""

import os
import pty
import re
import subprocess
import threading
from contextlib import contextmanager, suppress

import pytest

from fieldsampling_ros.cli.main import main
from fieldsampling_ros.results.store.status import read_status
from testbed.missions import FIELDSAMPLING, LONER, Launcher, wait_for, write_scenario

SILENT_ROW = r"robot_1 +silent +[\d.]+ +[\d.]+ +\d+ s"


@contextmanager
def terminal(command, piped):
    """Gives the process, and a function for all that it has printed, less colours."""
    reader, writer = os.pipe() if piped else pty.openpty()
    variables, printed = os.environ | {"TERM": "xterm", "COLUMNS": "400"}, bytearray()

    def read():
        with suppress(OSError), open(reader, "rb", buffering=0) as output:
            while chunk := output.read(4096):
                printed.extend(chunk)

    def text():
        if process.poll() is not None:
            listener.join(10)
        return re.sub(r"\x1b\[[\d;?]*\w", "", printed.decode(errors="replace"))

    with subprocess.Popen(command, stdout=writer, stderr=writer, env=variables) as process:
        os.close(writer)
        (listener := threading.Thread(target=read, daemon=True)).start()
        try:
            yield process, text
        finally:
            process.terminate()


@pytest.mark.parametrize("piped", [True, False], ids=["piped", "terminal"])
def test_the_shore_hears_of_one_robot_that_dies_and_one_that_is_unfit(ros_domain, tmp_path, piped):
    """Neither has any drivers."""
    keys = {"robots": {"start": 2, "max_step": 15}, "network": {"startup": 10}}
    scenario, out = write_scenario(tmp_path, LONER, **keys), tmp_path / "shore"
    command = [*FIELDSAMPLING, "run", scenario, "--out", out, "--only", "recorder", "--paused"]
    flags = "--only", "robot_1,robot_2", "--no-respawn", "--paused"
    with (
        terminal(command, piped) as (shore, printed),
        Launcher.run(scenario, tmp_path / "boats", *flags) as boats,
    ):
        wait_for((out / "status.json").exists, "the recorder")
        assert main(["order", "pause", str(out), "--wait", "120"]) == 0
        wait_for(lambda: read_status(out / "status.json").agents[0].link_age is not None, "a word")
        boats.member("robot_1").kill()
        assert main(["order", "start", str(out), "--robot", "2", "--wait", "120"]) == 0
        wait_for(lambda: "ALARM robot_1: has fallen silent" in printed(), "the first alarm")
        wait_for(lambda: re.search("ALARM robot_2: .*pose", printed()), "the second alarm")
        wait_for(lambda: piped or re.search(SILENT_ROW, printed()), "the table to show it")
        shore.terminate()
        assert shore.wait(120) == 130
        alarms = re.findall(r"ALARM [^\r\n]*", printed())
    assert [sum(part in alarm for alarm in alarms) for part in ("1: has fallen", "pose")] == [1, 1]
    assert bool(re.search(SILENT_ROW, printed())) != piped
    assert "Traceback" not in printed()

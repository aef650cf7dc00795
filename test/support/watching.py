"""Look on at real processes from a node of the test's own."""

import subprocess
import sys
import time
from contextlib import contextmanager


class Watcher:
    """A node in the test's ROS domain that keeps all it hears."""

    def __init__(self, domain):
        import rclpy

        from fieldsampling_ros.ros.nodes.mission_node import Executor

        self._context = rclpy.Context()
        self._context.init(domain_id=domain)
        self.node = rclpy.create_node("watcher", context=self._context)
        self._executor = Executor(context=self._context)
        self._executor.add_node(self.node)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.shutdown()

    def listen(self, kind, topic, qos=100):
        """A list that grows with the topic's messages."""
        heard = []
        self.node.create_subscription(kind, topic, heard.append, qos)
        return heard

    def until(self, condition, what, seconds=300):
        """Take in messages until `condition()` is true."""
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline, f"waited {seconds} s for {what}"
            self._executor.spin_once(timeout_sec=0.1)


@contextmanager
def running(command, **options):
    """A process that is ended, if it has not ended, when the block is left."""
    with subprocess.Popen(command, **options) as process:
        try:
            yield process
        finally:
            process.terminate()


def mission(scenario, out, *flags):
    """`fieldsampling run`, in the test's ROS domain."""
    words = map(str, ("run", scenario, "--out", out, *flags))
    return running([sys.executable, "-m", "fieldsampling_ros.cli.main", *words])

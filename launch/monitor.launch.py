"""The operator's computer: the recorder, which writes the run folder and the report, and rviz.

ros2 launch fieldsampling_ros monitor.launch.py scenario:=lake.yaml
"""

from fieldsampling_ros.cli.launch import describe, flag


def generate_launch_description():
    return describe(
        "none",
        only=lambda values: ("recorder",) if flag(values, "recorder") else (),
        recorder=("true", "False only watches a mission that has its recorder elsewhere"),
        rviz=("true", "Watch in rviz"),
    )

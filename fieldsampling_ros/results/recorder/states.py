"""The values of `AgentStatus.state` that the recorder tells apart."""

STARTING, PAUSED = "starting", "paused"
FINISHED, FAILED, RELEASED, STOPPED = "finished", "failed", "released", "stopped"

WORKING = ("sampling", "planning", "moving", "homing", "seeking")
ENDED = (FINISHED, FAILED, STOPPED)

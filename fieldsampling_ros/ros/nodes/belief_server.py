"""The node of the server that learns the model for a team on a persistent mission."""

from fieldsampling_ros.agents.mission import SERVER
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.ros.nodes.agent_node import AgentNode


class ServerHost(AgentNode):
    def __init__(self) -> None:
        super().__init__(SERVER)
        if SERVER not in self.mission.agent_names:
            raise InputError(f"the strategy {self.scenario.strategy} has no server as it is set up")
        self.start(self.mission.make_agent(SERVER, self))

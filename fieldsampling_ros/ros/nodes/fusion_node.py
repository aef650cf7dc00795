"""One fusion node: it owns a cell, commands the robots in it, and serves predictions."""

from fieldsampling_ros.ros.nodes.agent_node import AgentNode
from fieldsampling_ros.ros.nodes.predict import offer_predictions


class FusionHost(AgentNode):
    def __init__(self) -> None:
        super().__init__("fusion_node", nested=True)
        self.choose_name(self.mission.node_names, "fusion node")
        self.start(self.mission.make_agent(self.name, self))
        if predictor := getattr(self.agent, "predict", None):
            offer_predictions(self, predictor)

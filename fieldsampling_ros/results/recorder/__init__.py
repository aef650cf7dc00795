"""The agent that records a mission, follows the team and passes on the operator's orders."""

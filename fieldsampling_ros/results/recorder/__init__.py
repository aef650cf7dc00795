"""The agent that records a mission, watches the team and passes on orders."""

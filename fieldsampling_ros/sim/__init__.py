"""Simulated fields, robots and networks, and the lockstep driver."""

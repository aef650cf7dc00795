"""Strategies that ignore what they measure, to hold the others against. They need no nodes."""

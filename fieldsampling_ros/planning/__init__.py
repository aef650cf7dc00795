"""What strategies share: their definition, objectives, and tours."""

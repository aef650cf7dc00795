"""From a map to a number with an interval: how much, where, and what has changed."""

"""What is made from a run folder afterwards: the map, the summary and the report."""

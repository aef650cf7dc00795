"""What a mission leaves behind: the run folder, its recorder, the map and the report."""

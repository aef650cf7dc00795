"""Coordinate frames, and readers and writers of logs, areas, rasters and pages."""

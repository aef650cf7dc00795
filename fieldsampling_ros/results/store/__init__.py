"""The run folder, with one module for each of its files."""

"""What rviz and Foxglove show: stock message types, latched, under ``display/``."""

"""What each answer adds to a map's folder and report. This package imports Matplotlib."""

"""Areas, cells, allowed regions and routes, in metres in a plane."""

# A robot's plan for one sensing cycle of `persistent`.

Envelope envelope
float64[] places              # m; x, y of each waypoint, in the order of visiting
float64[] route               # m; x, y of the start and of each turn, around shores and islands
float64[] region_means        # m; x, y of each informative region; empty if the planner has none
float64[] region_covariances  # m^2; a 2 x 2 matrix for each region, row by row

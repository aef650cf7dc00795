area: [[0, 0], [160, 0], [160, 100], [0, 100]]
robots: {start: [[10, 10], [25, 10], [10, 25], [25, 25]], max_step: 20, separation: 3}
steps: 15
strategy: voronoi
field: bumps

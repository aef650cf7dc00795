# The simulation in Graham and Cortes, "A cooperative deployment strategy for optimal sampling in
# spatiotemporal estimation": known covariance, 5 nodes, 7 robots, two of which fall silent.
# The paper does not list the places of the nodes or robots, so they are spread evenly.
format: 1
area: [[0, 0.1], [2.5, 0.1], [3.45, 1.6], [3.5, 1.7], [3.45, 1.8], [2.7, 2.2], [1, 2.4], [0.2, 1.3]]
nodes: 5
robots: {start: 7, max_step: 0.3, separation: 0.02, tolerance: 0.0001}  # its robots are ideal
steps: 20
strategy: {name: min_variance, escape: 0}
model:
  trend: none
  space: {kernel: tapered_exponential, range: 0.4}
  time: {kernel: tapered_exponential, range: 5.5}
  variance: 1
  noise: 0.02
field: {kind: draw}
faults: [{robot: 2, after_step: 2}, {robot: 5, after_step: 4}]

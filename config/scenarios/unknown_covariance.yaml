# The simulation in Graham and Cortes, "Distributed sampling of random fields with unknown
# covariance": unknown mean and scale, 5 nodes, 20 robots, two of which fall silent.
# The paper gives neither the places of the nodes and robots nor the number of steps.
format: 1
area: [[0, 0.1], [2.5, 0.1], [3.45, 1.6], [3.5, 1.7], [3.45, 1.8], [2.7, 2.2], [1, 2.4], [0.2, 1.3]]
nodes: 5
robots: {start: 20, max_step: 0.3, separation: 0.02}
steps: 20
strategy: {name: min_variance, scale_forecast: least_squares, escape: 0}
model:
  trend: linear
  trend_prior: {mean: 0, cov: 1}
  space: {kernel: cutoff_gaussian, range: 0.3}
  time: {kernel: cutoff_gaussian, range: 3.5}
  variance: {nu: 0.1, q: 2}
field: {kind: draw, variance: 2}
faults: [{robot: 2, after_step: 2}, {robot: 5, after_step: 4}]

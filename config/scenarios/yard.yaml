# Three small robots map two warm spots in an L-shaped yard with a shed in it. It is sized for
# Gazebo, where robots drive in real time:  fieldsampling run yard --sim gazebo
format: 1
area:
  outline: [[0, 0], [12, 0], [12, 5], [8, 5], [8, 9], [0, 9]]
  holes: [[[3.5, 4], [5, 4], [5, 5.5], [3.5, 5.5]]]
nodes: [[2.5, 6.5], [8, 2.5]]
robots:
  start: [[1.5, 1.5], [3, 1.5], [1.5, 3]]
  max_step: 2
  separation: 0.8
  speed: 1.5
  tolerance: 0.08   # wheels are not exact
  margin: 0.3       # half a robot
steps: 12
strategy: min_variance
model:
  trend: constant
  space: {kernel: gaussian, length: 2.2}
  variance: 4
  noise: 0.001
field:              # degrees Celsius
  kind: bumps
  offset: 18
  bumps:
    - {at: [9, 2.5], width: 2, height: 6}
    - {at: [2, 7], width: 1.8, height: 4}
  noise_std: 0.05
hardware:
  drive: {turn_rate: 3}

# Four boats survey a bay with an island and come back to where they were launched, each on a
# budget of 750 m. The bed is level but for a cluster of shoals, which they must find for themselves.
format: 1
area:
  outline: [[0, 0], [400, 0], [400, 300], [160, 300], [120, 240], [0, 240]]
  holes: [[[150, 90], [210, 80], [220, 130], [170, 150]]]
nodes: 4
robots:
  start: [[60, 20], [130, 20], [270, 20], [340, 20]]
  max_step: 45
  separation: 3
steps: 25
strategy: {name: horizon, travel_budget: 750, return_home: true}
field:
  offset: 12  # depths in metres
  noise_std: 0.05
  bumps:
    - {at: [90, 120], width: 110, height: 3}
    - {at: [290, 210], width: 22, height: -6}
    - {at: [335, 170], width: 18, height: -5}
    - {at: [330, 245], width: 16, height: -4}
    - {at: [280, 160], width: 16, height: 3}

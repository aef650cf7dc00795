# Six boats leave a jetty, find a warm patch behind a headland, and follow it as it drifts.
# They are told nothing of where it is, how large or how warm.
format: 1
area:
  outline: [[0, 0], [170, 0], [190, 150], [215, 150], [240, 0], [400, 0], [400, 300], [0, 300]]
  holes: [[[60, 190], [110, 180], [120, 225], [75, 235]]]
robots:
  start: [[20, 20], [35, 20], [50, 20], [20, 35], [35, 35], [50, 35]]
  max_step: 15
  separation: 2
steps: 50
strategy: source_seeking
field:
  offset: 14
  bumps: [{at: [290, 80], width: 60, height: 3, velocity: [0.5, 2]}]
  noise_std: 0.05

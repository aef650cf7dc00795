# Four boats watch a bay with a headland and an island. The field is now coarse and now fine, and
# they are told nothing about it. Set `steps: null` to watch until stopped.
format: 1
area:
  outline: [[0, 0], [430, 0], [470, 260], [530, 260], [570, 0], [1000, 0], [1000, 800], [0, 800]]
  holes: [[[640, 500], [780, 470], [810, 590], [690, 630]]]
robots:
  start: 4
  max_step: 50
  separation: 10
steps: 200
strategy: persistent
field: {kind: moving_parts, speed: 0.5, period: 200, noise_std: 0.05}

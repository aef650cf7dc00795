# The example of Cortes, "Distributed Kriged Kalman filter for spatial estimation", section VII:
# 14 agents climb a field of two bumps. The paper gives no area and draws its starts at random.
format: 1
area: [[-3, -3], [3, -3], [3, 3], [-3, 3]]
robots:
  start: [[0.68, -1.15], [-2.3, -2.42], [1.57, 2.06], [0.53, 1.15], [0.22, 2.18], [1.58, -2.49],
          [1.79, -2.33], [1.15, -1.62], [1.82, 0.21], [-1.0, -0.39], [-2.36, -1.88], [0.85, 0.74],
          [0.58, -0.58], [2.49, 2.4]]
  max_step: 0.25
  separation: 0.02
steps: 36
network: {radio_range: 2.5}
strategy:
  name: source_seeking
  basis:                    # 1, exp(-|s - (0.5, 1)|^2) and exp(-|s + (1.5, 1.5)|^2)
    bumps: [{at: [0.5, 1], width: 0.7071068}, {at: [-1.5, -1.5], width: 0.7071068}]
  prior: {mean: [0, 0, 0]}
  variance: 1
  noise: 0.25
  roughness: {variance: 1, kernel: cutoff_gaussian, range: 1.7320508}   # exp(-5 d^2)
  change: {variance: 0, fitted_at: robots}
  climb: field              # as printed; `trend` does far better
  least_height: 0           # climb whatever slope is underfoot
field:
  offset: 0.3
  bumps:
    - {at: [0.5, 1], width: 0.7071068, height: 1.2}
    - {at: [-1.5, -1.5], width: 0.7071068, height: 1}
  small_scale: {std: 1, length: 0.3162278, time_length: 0.01}   # new at every step
  noise_std: 0.5

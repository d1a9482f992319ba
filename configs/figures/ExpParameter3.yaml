title: The influence of sigma and alpha on a smooth colour gradient
caption: >
  The input's red rises and its blue falls from left to right, and its green rises downwards.
  8 k-center labels, a 3×3 neighbourhood and rho = 0.1. sigma = 0.1 is CFb and sigma = inf is CFa. Larger sigma and
  alpha let the assignments average the prototypes more.
input: {scene: gradient, size: 128}
settings: {solver: adaptive, labels: 8, neighborhood: 3, rho: 0.1}
runs:
  k-center: {method: nearest}
grid:
  alpha: [0.1, 1.0, 5.0]
  sigma: [0.001, 0.1, inf]
panels:
  - - {show: input}
    - {show: prototype, title: k-center + nearest}
    - {show: dictionary, title: initial prototypes, colors: prototype}
  - grid: [prototype, {show: dictionary, colors: prototype}]

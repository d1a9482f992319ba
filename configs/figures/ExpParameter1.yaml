title: The influence of sigma and alpha on a photograph
caption: >
  The paper's photograph is not available, so this is a sample image. Each labeling is shown in its prototypes' colours and in false colours.
  8 k-center labels, a 3×3 neighbourhood and rho = 0.1. sigma = 0.1 is CFb and sigma = inf is CFa. Larger sigma and
  alpha let the assignments average the prototypes more.
input: {file: sample_data/coffee.png, size: 360}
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
  - grid: [prototype, color]

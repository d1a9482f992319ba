title: Covariance descriptor labels on a photograph
caption: >
  The paper's photograph is not available, so this is a sample image, in grey. Descriptors over 5×5 windows with
  epsilon = 1e-7; CFa from 10 k-center labels, with alpha = 10 and a 5×5 neighbourhood. Only the differences between
  the false colours matter.
input: {file: sample_data/coffee.png, size: 420, grey: true}
settings: {solver: adaptive, manifold: spd, labels: 10, window: 5, epsilon: 1e-7, sigma: inf, alpha: 10, neighborhood: 5}
runs:
  k-center stein: {method: nearest, divergence: stein}
  k-center stein-rot: {method: nearest, divergence: stein-rot}
  CFa stein: {divergence: stein}
  CFa stein-rot: {divergence: stein-rot}
panels:
  - - {show: input}
    - {show: color, run: k-center stein, title: "k-center + nearest, stein"}
    - {show: color, run: k-center stein-rot, title: "k-center + nearest, stein-rot"}
  - - ~
    - {show: color, run: CFa stein, title: "CFa, stein: {labels} labels"}
    - {show: color, run: CFa stein-rot, title: "CFa, stein-rot: {labels} labels"}

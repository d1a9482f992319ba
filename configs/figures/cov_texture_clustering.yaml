title: Rotation-invariant labels from covariance descriptors
caption: >
  One texture, turned in steps of 15°. Descriptors over 5×5 windows with epsilon = 1e-5; CFa from 10 k-center labels,
  with alpha = 10 and a 3×3 neighbourhood. The middle column starts from the labels of the right one. Only the
  differences between the false colours matter.
input: {scene: turned_textures, size: 64}
settings: {solver: adaptive, manifold: spd, labels: 10, window: 5, epsilon: 1e-5, sigma: inf, alpha: 10, neighborhood: 3}
runs:
  k-center stein: {method: nearest, divergence: stein}
  k-center stein-rot: {method: nearest, divergence: stein-rot}
  k-center mixed: {method: nearest, divergence: stein, init_from: k-center stein-rot}
  CFa stein: {divergence: stein}
  CFa mixed: {divergence: stein, init_from: k-center stein-rot}
  CFa stein-rot: {divergence: stein-rot}
panels:
  - - {show: input}
    - {show: color, run: k-center stein, title: "k-center + nearest, stein"}
    - {show: color, run: k-center mixed, title: "stein-rot start, nearest by stein"}
    - {show: color, run: k-center stein-rot, title: "k-center + nearest, stein-rot"}
  - - ~
    - {show: color, run: CFa stein, title: "CFa, stein"}
    - {show: color, run: CFa mixed, title: "stein-rot start, CFa by stein"}
    - {show: color, run: CFa stein-rot, title: "CFa, stein-rot"}

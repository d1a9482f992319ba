title: Label learning on SO(3)
caption: >
  Four rotations, each pixel disturbed by a random rotation vector of deviation 0.5 per axis, and coloured by its
  quaternion. The flows start from the 8 k-center labels, with rho = 1 and alpha = 1; CFa has sigma = inf and CFb
  sigma = rho. Ward's tree is built on 5,000 of the pixels.
input: {scene: noisy_rotations, size: 128, noise: 0.5}
settings: {solver: adaptive, manifold: so3, labels: 8, rho: 1.0, alpha: 1.0}
runs:
  k-center: {method: nearest}
  Ward: {method: ward, labels: 4}
  CFa 1x1: {method: cfa, neighborhood: 1}
  CFa 3x3: {method: cfa, neighborhood: 3}
  CFa 5x5: {method: cfa, neighborhood: 5}
  CFb 1x1: {method: cfb, neighborhood: 1}
  CFb 3x3: {method: cfb, neighborhood: 3}
  CFb 5x5: {method: cfb, neighborhood: 5}
panels:
  - - {show: input}
    - {show: prototype, run: Ward, title: "Ward: {labels} labels"}
    - {show: prototype, run: CFa 1x1, title: "CFa, 1×1: {labels} labels"}
    - {show: prototype, run: CFa 3x3, title: "CFa, 3×3: {labels} labels"}
    - {show: prototype, run: CFa 5x5, title: "CFa, 5×5: {labels} labels"}
  - - {show: prototype, run: truth}
    - {show: prototype, run: k-center, title: "k-center + nearest: {labels} labels"}
    - {show: prototype, run: CFb 1x1, title: "CFb, 1×1: {labels} labels"}
    - {show: prototype, run: CFb 3x3, title: "CFb, 3×3: {labels} labels"}
    - {show: prototype, run: CFb 5x5, title: "CFb, 5×5: {labels} labels"}

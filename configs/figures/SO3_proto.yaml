title: The labels learned on SO(3), as trihedra
caption: >
  The x, y and z axes of each label (red, green, blue), framed in the colour that it has in the figure SO3_seg, and
  ordered by falling share. The flows use a 5×5 neighbourhood.
input: {scene: noisy_rotations, size: 128, noise: 0.5}
settings: {solver: adaptive, manifold: so3, labels: 8, rho: 1.0, alpha: 1.0, neighborhood: 5}
runs:
  Ward: {method: ward, labels: 4}
  CFa: {method: cfa}
  CFb: {method: cfb}
  k-center: {method: nearest}
panels:
  - [{show: dictionary, run: truth, colors: prototype}]
  - [{show: dictionary, run: Ward, colors: prototype, title: "hierarchical clustering (Ward)"}]
  - [{show: dictionary, run: CFa, colors: prototype}]
  - [{show: dictionary, run: CFb, colors: prototype}]
  - [{show: dictionary, run: k-center, colors: prototype, title: "k-center (the flows' start)"}]

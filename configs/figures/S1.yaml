title: Label learning on orientations
caption: >
  The paper's photograph is not available, so this is a sample image. Orientations come from the structure tensor and
  count modulo 180°. 8 k-center labels, a 5×5 neighbourhood, rho = 0.1 and alpha = 0.5. The red label lies across
  0° = 180°.
input: {file: sample_data/coffee.png, size: 360, grey: true}
settings: {solver: adaptive, manifold: orientation, window: 5, labels: 8, rho: 0.1, alpha: 0.5, neighborhood: 5}
runs:
  k-center: {method: nearest}
  CFa: {method: cfa}
  CFb: {method: cfb}
panels:
  - - {show: features, title: orientation data}
    - {show: prototype, run: k-center, title: "k-center + nearest: {labels} labels"}
    - {show: prototype, run: CFa, title: "CFa: {labels} labels"}
    - {show: prototype, run: CFb, title: "CFb: {labels} labels"}
  - - {show: lines, title: ""}
    - {show: lines, run: k-center, colors: prototype, title: ""}
    - {show: lines, run: CFa, colors: prototype, title: ""}
    - {show: lines, run: CFb, colors: prototype, title: ""}
  - - {show: input, title: image}
    - {show: dictionary, run: k-center, colors: prototype, title: ""}
    - {show: dictionary, run: CFa, colors: prototype, title: ""}
    - {show: dictionary, run: CFb, colors: prototype, title: ""}

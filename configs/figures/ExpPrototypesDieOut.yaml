title: Labels die out as the neighbourhood grows
caption: >
  The paper's photograph is not available, so this is a sample image. All runs start with 20 labels; the flow has
  sigma = inf and alpha = 1. Each bar is a surviving label in its own colour.
input: {file: sample_data/astronaut.png, size: 256}
settings: {solver: adaptive, labels: 20, rho: 0.1, sigma: inf, alpha: 1.0}
runs:
  k-means: {method: kmeans}
  k-center: {method: nearest}
  1x1: {neighborhood: 1}
  3x3: {neighborhood: 3}
  5x5: {neighborhood: 5}
  7x7: {neighborhood: 7}
  9x9: {neighborhood: 9}
panels:
  - - {show: input}
    - {show: prototype, run: k-means, title: "k-means: {labels} labels"}
    - {show: prototype, run: k-center, title: "k-center: {labels} labels"}
    - {show: prototype, run: 1x1, title: "flow, 1×1: {labels} labels"}
  - - ~
    - {show: histogram, run: k-means, title: "", colors: prototype}
    - {show: histogram, run: k-center, title: "", colors: prototype}
    - {show: histogram, run: 1x1, title: "", colors: prototype}
  - - {show: prototype, run: 3x3, title: "flow, 3×3: {labels} labels"}
    - {show: prototype, run: 5x5, title: "flow, 5×5: {labels} labels"}
    - {show: prototype, run: 7x7, title: "flow, 7×7: {labels} labels"}
    - {show: prototype, run: 9x9, title: "flow, 9×9: {labels} labels"}
  - - {show: histogram, run: 3x3, title: "", colors: prototype}
    - {show: histogram, run: 5x5, title: "", colors: prototype}
    - {show: histogram, run: 7x7, title: "", colors: prototype}
    - {show: histogram, run: 9x9, title: "", colors: prototype}

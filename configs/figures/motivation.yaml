title: Spatially regularised assignments matter for learning the labels
caption: >
  (a) Five colours with Gaussian noise of deviation 0.3. (b) k-means in feature space takes the noise for labels.
  (c) The supervised assignment flow with those labels cannot mend that. (d) The coupled flow (CFb) starts from the same
  labels and moves them as it assigns them. The label set of each result is below it.
input: {scene: noisy_cells, size: 128, noise: 0.3, seed: 5}
settings: {solver: adaptive, labels: 5, neighborhood: 5}
runs:
  clustering: {method: kmeans}
  cluster then label: {dictionary_from: clustering}
  coupled flow: {init_from: clustering, method: cfb, alpha: 2.0}
panels:
  - - {show: input, title: (a) input}
    - {show: prototype, run: clustering, title: (b) clustering only}
    - {show: prototype, run: cluster then label, title: "(c) clustering, then assignment"}
    - {show: prototype, run: coupled flow, title: (d) coupled flow}
    - {show: prototype, run: truth, title: (e) truth}
  - - ~
    - {show: dictionary, run: clustering, title: "", colors: prototype}
    - {show: dictionary, run: cluster then label, title: "", colors: prototype}
    - {show: dictionary, run: coupled flow, title: "", colors: prototype}
    - {show: dictionary, run: truth, title: "", colors: prototype}

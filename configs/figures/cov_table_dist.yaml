title: The Stein divergence and its rotation-invariant form, on a photograph
caption: >
  The paper's photograph is not available, so this is a sample image, in grey. Each pixel's divergence from the
  descriptor at the cross, on the rim of the cup, and the angle at which stein-rot finds its minimum, anticlockwise.
input: {file: sample_data/coffee.png, size: 420, grey: true}
settings: {manifold: spd, method: nearest, labels: 1, window: 5, epsilon: 1e-7}
runs:
  stein: {divergence: stein}
  stein-rot: {divergence: stein-rot}
panels:
  - - {show: distance, run: stein, at: [0.072, 0.42], range: 8}
    - {show: distance, run: stein-rot, at: [0.072, 0.42], range: 8}
  - - {show: angle, run: stein-rot, at: [0.072, 0.42], title: optimal angle}
    - {show: angle, run: stein-rot, at: [0.072, 0.42], range: 180, title: optimal angle modulo 180°}

title: The Stein divergence and its rotation-invariant form, on a turned texture
caption: >
  Each pixel's divergence from the descriptor at the cross, and the angle at which stein-rot finds its minimum,
  anticlockwise. The texture looks the same after half a turn, so the angle is shown modulo 180°; on the flat ground it
  is arbitrary.
input: {scene: turned_textures, size: 64}
settings: {manifold: spd, method: nearest, labels: 1, window: 5, epsilon: 1e-5}
runs:
  stein: {divergence: stein}
  stein-rot: {divergence: stein-rot}
panels:
  - - {show: distance, run: stein, at: [0.17, 0.125], range: 8}
    - {show: distance, run: stein-rot, at: [0.17, 0.125], range: 8}
    - {show: angle, run: stein-rot, at: [0.17, 0.125], range: 180, title: optimal angle}

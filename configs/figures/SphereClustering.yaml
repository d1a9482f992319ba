title: Greedy k-center spreads its prototypes almost uniformly
caption: >
  Left: 10,000 random points on the sphere. Right: 200 prototypes (black) and the points nearest to each. The half that
  faces the reader is shown.
input: {scene: sphere_points, size: 100}
settings: {manifold: sphere, raw: true}
runs:
  k-center: {method: nearest, labels: 200}
panels:
  - - {show: sphere, title: data}
    - {show: sphere, colors: prototype, title: "{labels} prototypes"}

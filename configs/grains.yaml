# Orientation maps: every grain, with its size and mean orientation.
manifold: so3
misorientation: 10   # degrees; 2 finds subgrains
fill: false          # true gives unindexed points to the grains around them
regions: true

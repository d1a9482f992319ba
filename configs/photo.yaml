# Photographs: a few whole regions, each bounded by a visible edge.
manifold: rgb
color_space: lab     # perceptual colour, in which shading counts for less
start: kcenter       # rare colours get a label too, and mark small objects
initial_labels: 40
neighborhood: 5
refine: false        # it would only fray the borders that joining keeps
dissolve: 1.0        # higher gives fewer regions
min_region: 600      # pixels; suits pictures of about 500 pixels a side

# Photographs: a few whole regions, each bounded by a visible edge.
manifold: rgb
color_space: lab     # perceptual colour, in which shading counts for less
neighborhood: 5
dissolve: 1.0        # higher gives fewer regions
min_region: 600      # pixels; suits pictures of about 500 pixels a side

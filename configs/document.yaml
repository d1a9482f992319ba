# Pages: ink and paper, through stains and uneven light.
manifold: rgb
labels: 2
flatten: true
color_space: plain   # the threshold then lies halfway between ink and paper

# Flat regions under heavy noise, as in low-dose micrographs.
manifold: rgb
by: values
flatten: false
neighborhood: 9      # raise it if the labels are speckled
min_region: 60       # pixels

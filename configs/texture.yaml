# Textures: covariance descriptors, with stray specks absorbed. Add -k if you know how many there are.
manifold: spd
divergence: stein    # stein-rot, if a texture appears at several angles
min_region: 500      # pixels

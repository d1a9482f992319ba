# The method exactly as published: one flow over all pixels, fixed parameters, nothing merged or refined.
# The values are those of the paper's colour experiments (CFb); flags override them.
solver: implicit-euler
staged: false
start: kcenter
merge: false
refine: false
labels: 8            # to start from; some may die
rho: 0.1
sigma: 0.1
alpha: 1.0
neighborhood: 3
feature_map: paper   # u, ux, uy, uxx, sqrt(2) uxy, uyy for each channel
window: 5
epsilon: 1e-5

"""Agglomerative clustering with Ward's criterion, generalised to a manifold's distance (Batagelj, 1988)."""

import numpy as np

from uaf_cli.grid.arrays import Array, Points, columns
from uaf_cli.manifolds.base import Manifold

#: The distance matrix grows with the square of this.
MOST_POINTS = 5000


def ward(manifold: Manifold, points: Points, count: int) -> tuple[Points, Array]:
    """The Riemannian mean of each cluster, and each point's cluster. Equal points are never parted."""
    from scipy.cluster.hierarchy import fcluster, linkage
    from scipy.spatial.distance import squareform

    if points.shape[1] == 1:
        return points.copy(), np.zeros(1, int)
    divergences = squareform(manifold.divergences(points, points), checks=False)
    divergences[divergences <= manifold.resolution] = 0
    apart = np.isinf(divergences)
    barrier = 1e12 * (divergences[~apart].max(initial=0) or 1)
    divergences[apart] = barrier
    tree = linkage(np.sqrt(divergences), method="ward")
    count = max(count, 1 + int((tree[:, 2] ** 2 >= barrier / 2).sum()))
    _, first, clusters = np.unique(fcluster(tree, count, "maxclust"), return_index=True, return_inverse=True)
    members = (clusters == np.arange(len(first))[:, None]).astype(np.float64)
    return manifold.mean(points, columns(points, first), members), clusters

"""Join connected regions of a label map: those that are too small, and those with too weak a border."""

import numpy as np

from uaf_cli.clustering.join_cost import JoinCost
from uaf_cli.grid.arrays import Array

_FEWEST_REGIONS = 3
#: Edge strengths below this share of their mean are all equally smooth.
_SMOOTH = 0.05


def join_regions(
    labels: Array,
    between: Array,
    to_final: Array,
    strengths: Array | None,
    cost: JoinCost,
    min_region: int,
    dissolve: float,
    keeps_labels: bool,
    open_faces: Array | None,
) -> Array:
    """The labels after joining; −1 is no data and stays.

    `between` holds the divergences among the prototypes, `to_final` those from them to the prototypes of the result,
    and `strengths` those of `flow.edges` in units of their mean. A joined region takes the label that fits its pixels
    best, unless it `keeps_labels` alive. Regions that touch a True pixel of `open_faces` go on beyond this array, so
    they never count as small.
    """
    from skimage.measure import label as connected_pieces

    regions = connected_pieces(labels + 1, background=0, connectivity=1) - 1
    nearest = np.append(to_final.argmin(axis=1), -1).astype(labels.dtype)
    if regions.max() < 1:
        return nearest[labels]
    graph = _RegionGraph(regions, labels, between, strengths, open_faces)
    if keeps_labels:
        graph.anchor_labels(min_region)
    while True:
        costs = graph.costs(cost)
        small = (graph.histograms.sum(axis=1) < min_region) & ~graph.open
        # The last few regions are the picture's outline, however faint it is.
        many_left = max(np.count_nonzero(~small), np.count_nonzero(small)) > _FEWEST_REGIONS
        due = costs < (dissolve if many_left else 0)
        if not due.any():
            due = (small[graph.first] | small[graph.second]) & np.isfinite(costs)
        if not due.any():
            break
        graph.join_cheapest(np.flatnonzero(due), costs)
    misfits = graph.histograms @ np.where(np.isinf(to_final), 0, to_final)
    fitting = np.where(graph.histograms @ np.isinf(to_final) > 0, np.inf, misfits).argmin(axis=1)
    fitting = np.where(graph.anchor >= 0, nearest[graph.anchor], fitting)
    return np.append(fitting[graph.owner], -1).astype(labels.dtype)[regions]


def _textures(strengths: Array) -> tuple[Array, Array]:
    """In the logarithm, each pixel's roughness and by how much more it changes downwards than sideways."""
    _, down, across = strengths
    return np.log((down + across) / 2 + _SMOOTH), np.log((down + _SMOOTH) / (across + _SMOOTH))


class _RegionGraph:
    """Regions as histograms of their first labels, and the borders between them."""

    def __init__(
        self, regions: Array, labels: Array, between: Array, strengths: Array | None, open_faces: Array | None
    ) -> None:
        count, inside = int(regions.max()) + 1, regions >= 0
        self.histograms = np.zeros((count, len(between)))
        region_labels = np.empty(count, int)
        region_labels[regions[inside]] = labels[inside]
        self.histograms[np.arange(count), region_labels] = np.bincount(regions[inside])
        self.owner = np.arange(count)
        #: The label that a region must keep, or −1.
        self.anchor = np.full(count, -1)
        self.open = np.zeros(count, bool)
        if open_faces is not None:
            self.open[regions[open_faces & inside]] = True
        #: (regions, 2): the sums of `_textures` over each one's pixels.
        self.textures = np.zeros((count, 2))
        if strengths is not None:
            self.textures = np.column_stack(
                [np.bincount(regions[inside], plane[inside]) for plane in _textures(strengths)]
            )
        roots = np.sqrt(np.where(np.isinf(between), 0, between))
        shares = self.histograms.sum(axis=0) / inside.sum()
        self.distances = roots / max(shares @ roots @ shares, 1e-300)
        self.dimensions = max(sum(length > 1 for length in regions.shape), 2)
        first, second, strength = [], [], []
        for axis in range(3):
            lined = np.moveaxis(regions, axis, 0)
            border = (lined[:-1] != lined[1:]) & (lined[:-1] >= 0) & (lined[1:] >= 0)
            first.append(lined[:-1][border])
            second.append(lined[1:][border])
            along = np.ones(len(first[-1])) if strengths is None else np.moveaxis(strengths[axis], axis, 0)[:-1][border]
            strength.append(along)
        a, b, weight = np.concatenate(first), np.concatenate(second), np.concatenate(strength)
        joinable = np.isfinite(between[region_labels[a], region_labels[b]])
        self._set_borders(a[joinable], b[joinable], weight[joinable], np.ones(joinable.sum()))

    def anchor_labels(self, least_size: int) -> None:
        """Let each label's largest region keep it."""
        present = np.flatnonzero(self.histograms.max(axis=0) >= max(least_size, 1))
        self.anchor[self.histograms.argmax(axis=0)[present]] = present

    def costs(self, cost: JoinCost) -> Array:
        sizes = self.histograms.sum(axis=1)
        shares = self.histograms / sizes[:, None]
        difference = shares[self.first] - shares[self.second]
        # The energy distance between the two histograms, which also tells a mixture from its mean.
        distance = -(np.einsum("ij,jk->ik", difference, self.distances) * difference).sum(axis=1)
        weight = sizes[self.first] * sizes[self.second] / (sizes[self.first] + sizes[self.second])
        shortness = weight ** (1 - 1 / self.dimensions) / self.length
        first, second = (self.textures[side] / sizes[side, None] for side in (self.first, self.second))
        unlike = np.abs(first - second) @ [cost.unlike_roughness, cost.unlike_direction]
        texture = cost.roughness * (first[:, 0] + second[:, 0]) / 2 + unlike
        costs = (
            np.maximum(distance, cost.least_distance) ** cost.distance
            * (self.strength / self.length) ** cost.contrast
            * (weight / sizes.sum()) ** cost.size
            * shortness**cost.shortness
            * np.exp(texture)
            / cost.unit
        )
        return np.where((self.anchor[self.first] >= 0) & (self.anchor[self.second] >= 0), np.inf, costs)

    def join_cheapest(self, due: Array, costs: Array) -> None:
        """Join across the due borders that are the cheapest of both regions, or of a much smaller one."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        due = due[np.argsort(costs[due], kind="stable")]
        a, b, rank = self.first[due], self.second[due], np.arange(len(due))
        sizes = self.histograms.sum(axis=1)
        cheapest = np.full(len(sizes), len(due))
        np.minimum.at(cheapest, np.concatenate([a, b]), np.concatenate([rank, rank]))
        for_a, for_b = cheapest[a] == rank, cheapest[b] == rank
        # An anchor is never the smaller side, so no chain of joins can hold two of them.
        mutual, sizes = for_a & for_b, np.where(self.anchor >= 0, np.inf, sizes)
        chosen = mutual | (for_a & (10 * sizes[a] < sizes[b])) | (for_b & (10 * sizes[b] < sizes[a]))
        links = coo_array((np.ones(chosen.sum()), (a[chosen], b[chosen])), shape=(len(sizes),) * 2)
        count, joined = connected_components(links, directed=False)
        joined = joined.astype(np.int64)
        summing = coo_array((np.ones(len(sizes)), (joined, np.arange(len(sizes)))))
        self.histograms, self.textures = summing @ self.histograms, summing @ self.textures
        self.open = np.bincount(joined, self.open, count) > 0
        anchored, self.anchor = self.anchor, np.full(count, -1)
        self.anchor[joined[anchored >= 0]] = anchored[anchored >= 0]
        self.owner = joined[self.owner]
        self._set_borders(joined[self.first], joined[self.second], self.strength, self.length)

    def _set_borders(self, a: Array, b: Array, strength: Array, length: Array) -> None:
        count, apart = len(self.histograms), a != b
        keys = np.minimum(a, b)[apart].astype(np.int64) * count + np.maximum(a, b)[apart]
        pairs, which = np.unique(keys, return_inverse=True)
        self.first, self.second = np.divmod(pairs, count)
        self.strength, self.length = np.bincount(which, strength[apart]), np.bincount(which, length[apart])

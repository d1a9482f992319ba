"""Generated orientation maps, and the usual way to find their grains. A field is quaternions (4, ...)."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from uaf_cli.manifolds import quaternions
from uaf_cli.manifolds.symmetry import rotations_of
from uaf_cli.scoring import score


def voronoi(shape, count, rng):
    places = np.indices(shape).reshape(len(shape), -1).T
    return KDTree(rng.random((count, len(shape))) * shape).query(places)[1].reshape(shape)


def random_rotations(count, rng):
    vectors = rng.normal(size=(4, count))
    return vectors / np.linalg.norm(vectors, axis=0)


def polycrystal(shape, count, rng, laue_class="m-3m"):
    """(4, *shape), with each point as a random symmetric equivalent."""
    group, cells = rotations_of(laue_class), voronoi(shape, count, rng)
    return quaternions.multiply(
        random_rotations(count, rng)[:, cells], group[:, rng.integers(group.shape[1], size=shape)]
    )


def turned(field, vectors):
    """By rotation vectors in the sample's frame."""
    return quaternions.multiply(quaternions.from_rotation_vectors(vectors.reshape(3, -1)).reshape(field.shape), field)


def with_noise(field, degrees, wild_share, rng):
    noisy = turned(field, rng.normal(0, np.radians(degrees), (3, *field.shape[1:])))
    wild = rng.random(field.shape[1:]) < wild_share
    noisy[:, wild] = random_rotations(wild.sum(), rng)
    return noisy


def with_subgrains(field, count, degrees, rng):
    """Cells are turned to the corners of a tetrahedron, so that any two differ by this angle or not at all."""
    corners = np.array([[1, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1]]) * np.radians(degrees) / np.sqrt(8)
    return turned(field, corners[:, rng.integers(4, size=count)[voronoi(field.shape[1:], count, rng)]])


def misorientations(first, second, laue_class):
    """In degrees, for quaternions (4, ...)."""
    relative = quaternions.multiply(np.concatenate([first[:1], -first[1:]]), second)
    cosines = np.abs(np.tensordot(rotations_of(laue_class).T, relative, 1)).max(axis=0)
    return np.degrees(2 * np.arccos(cosines.clip(0, 1)))


def flood_fill(field, degrees, laue_class="m-3m", phases=None):
    """Ids from 1, and 0 for the phase 0."""
    phases = np.ones(field.shape[1:]) if phases is None else phases
    index, pairs = np.arange(phases.size).reshape(phases.shape), []
    for axis in range(phases.ndim):
        lined, own, at = np.moveaxis(field, axis + 1, 1), np.moveaxis(phases, axis, 0), np.moveaxis(index, axis, 0)
        near = (misorientations(lined[:, :-1], lined[:, 1:], laue_class) < degrees) & (own[:-1] == own[1:])
        pairs.append([at[:-1][near], at[1:][near]])
    first, second = np.hstack(pairs)
    links = coo_array((np.ones(len(first), bool), (first, second)), shape=(phases.size,) * 2)
    return (connected_components(links, directed=False)[1].reshape(phases.shape) + 1) * (phases > 0)


def agreement_on_grains(labels, truth, least=10):
    """On the true grains of at least so many pixels."""
    counted = (np.bincount(truth.ravel())[truth] >= least) & (truth > 0)
    return score(labels[counted], [truth[counted]])["accuracy"]

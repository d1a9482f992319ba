"""Ways to turn numbers into colours, as (count, 3) in 0..1."""

import numpy as np

from uaf_cli.grid.arrays import Array

#: This share at either end of a range is outliers, which would leave the rest grey.
_OUTLIERS = 0.002
#: A picture that stays below this is stretched.
DIM = 0.3


def cyclic_colors(turns: Array) -> Array:
    """A hue circle that is red at 0 and at 1 turn."""
    return 0.56 + 0.4 * np.cos(2 * np.pi * (turns[..., None] - np.array([0, 1 / 3, 2 / 3])))


def stretched(values: Array, reference: Array, outliers: float = _OUTLIERS) -> Array:
    """To 0..1, by the range of `reference` less its outliers."""
    low, high = np.quantile(reference, [outliers, 1 - outliers]) if reference.size else (0, 1)
    return ((values - low) / (high - low)).clip(0, 1) if high > low else np.full(values.shape, 0.5)


def intensity_colors(values: Array, reference: Array) -> Array:
    """From (count, channels). Samples that use the range 0..1 are shown as they are, and others stretched."""
    if not (reference.size and reference.min() > -0.5 and DIM < reference.max() < 1.5):
        values = stretched(values, reference)
    channels = values.shape[1]
    if channels > 3:
        values = np.column_stack([part.mean(axis=1) for part in np.array_split(values, 3, axis=1)])
    # Two channels are magenta and green.
    return values[:, {1: [0, 0, 0], 2: [0, 1, 0]}.get(channels, [0, 1, 2])].clip(0, 1)


def grouped_colors(components: Array, reference: Array) -> Array:
    """From (components, count): the means of their first, middle and last third, each stretched."""
    groups = np.array_split(np.arange(len(components)), min(len(components), 3))
    channels = [stretched(components[group].mean(axis=0), reference[group].mean(axis=0)) for group in groups]
    return np.column_stack((channels * 3)[:3])

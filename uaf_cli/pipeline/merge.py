"""Stage 4: reduce the labels to the wanted number, or to those that are distinct."""

from dataclasses import replace

from uaf_cli.clustering.merging import merge_labels
from uaf_cli.pipeline.fit import Parameters, centred
from uaf_cli.pipeline.fitted import Fitted
from uaf_cli.pipeline.sample import Sample
from uaf_cli.settings import Settings


def merge(sample: Sample, fitted: Fitted, parameters: Parameters, asked: Settings) -> Fitted:
    if not asked.merges or fitted.stopped == "covered":
        return fitted
    # Where regions are joined afterwards, similar labels are what keeps neighbouring regions apart.
    if asked.dissolve and asked.labels is None:
        return fitted
    kind = sample.kind
    prototypes, labels = merge_labels(
        sample.manifold,
        sample.points,
        fitted.prototypes,
        fitted.labels,
        sample.window,
        asked.labels,
        kind.kept_share,
        kind.band_width / sample.step,
    )
    return replace(fitted, prototypes=centred(sample, prototypes, labels, parameters, asked), labels=labels)

"""uaf score"""

from pathlib import Path

import click

from uaf_cli.cli import options
from uaf_cli.cli.console import Console


@click.command("score", short_help="Compare a label map with the truth.")
@click.argument("labels", type=click.Path(path_type=Path))
@click.argument("truths", metavar="TRUTH...", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option("--regions", is_flag=True, help="Score each connected region as a segment of its own, as BSDS does.")
@click.option("--ignore", type=int, metavar="ID", help="Leave out the pixels where the truth has this value.")
@options.as_json
def command(labels: Path, truths: tuple[Path, ...], regions: bool, ignore: int | None, as_json: bool) -> None:
    """Compare LABELS with one or more TRUTH maps, and average over those.

    Prints the accuracy after matching ids one to one, the adjusted and the probabilistic Rand index, the variation of
    information in bits, and the covering. Pixels that LABELS marks as no data (0) are left out, as are those
    beyond a placed truth. A truth is an integer map in any format that uaf reads, a picture with one colour for each
    label, or a BSDS .mat file.

    \b
      uaf score uaf-out/mosaic.labels.png sample_data/mosaic_truth.png
    """
    with Console(quiet=False, verbose=False, as_json=as_json) as console:
        from uaf_cli.files.faults import naming
        from uaf_cli.inputs.label_maps import read_for_scoring
        from uaf_cli.scoring import score

        ours, theirs = read_for_scoring(labels, truths)
        covered = ours
        for truth in theirs:
            covered = covered * truth.covered
            for doubt in truth.doubts:
                console.log.warning("%s", doubt)
        with naming(labels):
            scores = score(covered, [values for truth in theirs for values in truth.maps], regions, ignore)
        if missing := int((ours == 0).sum()):
            console.log.warning("%s: %d pixels are 0, which means no data, and are left out", labels, missing)
        console.result("\n".join(f"{name:10}{value:.4f}" for name, value in scores.items()), scores)

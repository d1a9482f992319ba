"""From a raster and settings to labels. `stages.py` calls the seven stages in order; each is a module here."""

from uaf_cli.pipeline.progress import Progress, silent, timed
from uaf_cli.pipeline.result import Result, Summary
from uaf_cli.pipeline.stages import label, learn, run

__all__ = ["Progress", "Result", "Summary", "label", "learn", "run", "silent", "timed"]

"""With --strokes, in place of stages 1 to 4: a dictionary of the user's classes."""

from uaf_cli.pipeline.strokes.learning import learn_from_strokes

__all__ = ["learn_from_strokes"]

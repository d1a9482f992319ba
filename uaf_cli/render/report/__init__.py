"""One HTML page for many runs. It holds all that it shows, and all text from files is escaped."""

from uaf_cli.render.report.cards import Card, Tally, card_of
from uaf_cli.render.report.page import page_of

__all__ = ["Card", "Tally", "card_of", "page_of"]

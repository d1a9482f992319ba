"""The page's HTML."""

import base64
import hashlib
import json
from collections import defaultdict
from collections.abc import Sequence
from html import escape
from importlib.resources import files

import numpy as np

from uaf_cli import __version__
from uaf_cli.render.report.cards import MOST_LISTED, Card
from uaf_cli.render.report.counts import caption_of, charts_of
from uaf_cli.render.report.oddness import oddness, share_table

#: So many shared dictionaries get a table each, and a card lists that many labels.
_MOST_TABLES, _ON_A_CARD = 6, 10
_BINS = 40


def page_of(cards: Sequence[Card], failures: Sequence[tuple[str, str]]) -> str:
    """`failures` are names with their messages."""
    style, script = (files(__package__).joinpath(name).read_text("utf-8") for name in ("report.css", "report.js"))
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    warned = sum(bool(card.warnings) for card in cards)
    counts = [_counted(len(cards), "image"), f"{warned} with warnings", _counted(len(failures), "failure")]
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>uaf report</title>
<style>{style}</style>
</head>
<body>
<header><h1>uaf report</h1><p>{" · ".join(counts)} · uaf {__version__}</p></header>
{_failures(failures)}
{charts_of([(card.name, card.tally) for card in cards if card.tally])}
{_dictionaries([card for card in cards if not card.tally])}
{_gallery(cards) if cards else ""}
<script>{script}</script>
</body>
</html>
"""


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _failures(failures: Sequence[tuple[str, str]]) -> str:
    items = "".join(
        f"<li><bdi><b>{escape(name)}</b></bdi> {escape(text.removeprefix(f'{name}: '))}</li>" for name, text in failures
    )
    return f'<section id="failures"><h2>Failures</h2><ul>{items}</ul></section>' if failures else ""


def _dictionaries(cards: Sequence[Card]) -> str:
    groups = defaultdict[int, list[Card]](list)
    for card in cards:
        groups[card.dictionary].append(card)
    shared = sorted((group for group in groups.values() if len(group) > 1 or len(cards) == 1), key=len, reverse=True)
    tables = [_shares(f"Dictionary of {_counted(len(group), 'image')}", group, "") for group in shared[:_MOST_TABLES]]
    if len(apart := [group[0] for group in groups.values() if len(group) == 1]) > 1:
        note = "An id may mean something else in each of them. To compare them, label with --shared-dictionary."
        tables.append(_shares(f"{len(apart):,} images with dictionaries of their own", apart, note))
    return f'<div id="dictionaries">{"".join(tables)}</div>'


def _shares(heading: str, cards: Sequence[Card], note: str) -> str:
    """With a `note`, the prototypes differ from card to card."""
    ids, table = share_table(cards)
    rows = []
    for number, shares in list(zip(ids, table.T, strict=True))[:MOST_LISTED]:
        card = cards[int(shares.argmax())] if shares.any() else next(card for card in cards if number in card.ids)
        at = card.ids.index(number)
        caption = number if note else escape(card.captions[at])
        counts = np.histogram(shares, _BINS, (0, 1))[0]
        bars = "".join(f'<i style="height:{height:.0%}"></i>' for height in np.sqrt(counts / max(counts.max(), 1)))
        rows.append(
            f"<tr><th>{_swatch(card.colors[at])} {caption}</th><td>{'' if note else _swatch(card.own_colors[at])}</td>"
            f"<td>{shares.mean():.1%}</td><td>{shares.min():.1%} – {shares.max():.1%}</td>"
            f'<td><span class="spread" style="color:{card.colors[at]}">{bars}</span></td></tr>'
        )
    head = f"<tr><th>Label<th>{'' if note else 'Looks like'}<th>Mean share<th>Range<th>Images by share, 0 to 100%</tr>"
    return f"<section><h2>{heading}</h2><table>{head}{''.join(rows)}</table><p>{note}</p></section>"


def _swatch(color: str) -> str:
    return f'<i class="swatch" style="background:{color}"></i>'


def _gallery(cards: Sequence[Card]) -> str:
    odd = oddness(cards)
    orders = {"odd": "Odd ones first", "name": "Name", "warnings": "Warnings first", "count": "Number of labels"}
    orders |= {str(number): f"Share of label {number}" for number in share_table(cards)[0][:MOST_LISTED]}
    if any(card.tally for card in cards):
        orders = dict(list(orders.items())[: 3 if all(card.tally for card in cards) else None])
        orders |= {"objects": "Number of objects", "d50": "Size of the objects"}
    sliders = '<label>Labels <input id="all" type="range" value="50" aria-label="All sliders"> Input</label>'
    options = "".join(f'<option value="{key}">{text}</option>' for key, text in orders.items())
    figures = "\n".join(_figure(cards[index], odd[index]) for index in np.argsort(-odd, kind="stable"))
    return f"""<nav>
<label>Sort <select id="order">{options}</select></label>
<label>Find <input id="filter" type="search"></label>
{"" if all(card.tally for card in cards) else sliders}
</nav>
<main>{figures}</main>"""


def _figure(card: Card, odd: float) -> str:
    name, labels = escape(card.name), list(zip(card.ids, card.shares, card.colors, card.own_colors, strict=True))
    keys = {"odd": odd, "warnings": len(card.warnings), "count": card.count, **{str(row[0]): row[1] for row in labels}}
    given = f'<img class="given" src="{card.given}" alt="input" loading="lazy">' if card.given else ""
    slider = f'<input type="range" value="50" aria-label="Input or labels of {name}">' if card.given else ""
    bar = "".join(f'<i style="width:{share:.2%};background:{color}"></i>' for _, share, color, _ in labels)
    legend = "".join(
        f"<span>{_swatch(color)}{_swatch(own)} {escape(caption)}: {share:.1%}</span> "
        for caption, (_, share, color, own) in zip(card.captions, labels[:_ON_A_CARD], strict=False)
    )
    more = f"<span>and {card.count - _ON_A_CARD:,} more</span>" if card.count > _ON_A_CARD else ""
    warnings = "".join(f'<p class="warning">{escape(text)}</p>' for text in card.warnings)
    shown = "outlines" if card.tally else "labels"
    if card.tally:
        keys |= {"objects": card.tally.counts[0], "d50": card.tally.d50}
        bar, legend, more = f'<i style="width:{card.tally.area_fraction:.2%}"></i>', caption_of(card.tally), ""
    return (
        f'<figure data-name="{name}" data-keys="{escape(json.dumps(keys))}">'
        f'<div class="frame"><div class="pictures" style="--aspect:{card.aspect:.4f}">'
        f'<img src="{card.labelled}" alt="{shown}" loading="lazy">{given}{slider}</div></div>'
        f'<div class="bar">{bar}</div><figcaption><h3><bdi>{name}</bdi>{card.place}</h3>'
        f"<p>{legend}{more}</p>{warnings}</figcaption></figure>"
    )

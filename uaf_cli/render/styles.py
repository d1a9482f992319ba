"""The names of the styles, apart from their drawing, so that --help needs no NumPy."""

STYLES = {
    "color": "each label in its false colour",
    "map": "the same with a legend of names and shares",
    "prototype": "each label in the colour of its prototype",
    "overlay": "false colours over the input",
    "boundaries": "the labels' borders on the input",
    "grains": "prototype colours with their key, and the borders",
    "sizes": "the distribution of the sizes of grains or regions",
    "histogram": "each label's share of the pixels",
    "dictionary": "the prototypes themselves; spectra as curves",
    "distance": "each pixel's divergence from --label or --pixel",
    "angle": "each pixel's angle to --label or --pixel",
    "summary": "input, labels, dictionary and convergence",
}

"""How much learning looks at, and how long it searches. They trade time against chance."""

#: They give a variance to a few percent, and so suffice for the noise, the score and the start.
FEW_POINTS = 4000
#: Features in a sample. With fewer, a class of a hundredth of the image has no steady mean. Noise may double the most.
SMALLEST_SAMPLE, LARGEST_SAMPLE = 12_000, 100_000
#: Features for each pixel of the image's side, since larger images hold more different classes.
FEATURES_PER_SIDE = 24
#: Lines, textures and the borders of rare objects are sought in this many adjacent pixels.
DENSE_PIXELS = 2**19
#: A sample's window is this many neighbourhoods wide, or its rim would be most of it, and at least that many points,
#: since each takes a read.
WINDOW_NEIGHBORHOODS, LEAST_WINDOW = 5, 32
#: A search that reads every part of an input is left out beyond this many pixels.
MOST_SURVEYED = 2**27
#: The divergences to so many points give coordinates in that many directions, which tell a dozen textures apart.
LANDMARKS, DIRECTIONS = 16, 8
#: Of an iteration that starts near its end.
ROUNDS = 3
#: Of a search among groupings, besides the greedy one.
RESTARTS = 24

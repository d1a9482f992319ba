"""From a name or an array to data: images, masks, strokes, prototypes and label maps."""

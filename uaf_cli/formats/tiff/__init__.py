"""TIFF, with what ImageJ, OME, GDAL and the makers of microscopes add to it."""

"""Arrays on a (z, y, x) grid: their layouts, boxes of them, rasters that read them, and the memory they may take."""

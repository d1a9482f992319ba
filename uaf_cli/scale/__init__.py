"""Labeling more than fits in memory or on one machine: stored tiles, their assembly, and Dask."""

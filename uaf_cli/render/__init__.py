"""Palettes, pictures and plots. Only the plots import Matplotlib."""

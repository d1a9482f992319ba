"""From files to files: single inputs, folders, tiles, and Dask to spread them."""

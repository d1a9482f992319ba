"""Reading and writing files, one module for each format family, behind the table in `formats.py`."""

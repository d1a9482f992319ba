"""Pictures other than TIFF."""

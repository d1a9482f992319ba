"""Files that hold named or bare arrays."""

"""What a run writes: maps, tables and its record."""

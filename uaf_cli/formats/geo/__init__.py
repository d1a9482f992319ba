"""Maps and radar scenes."""

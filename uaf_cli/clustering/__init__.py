"""Grouping points and labels through divergences alone, on any manifold."""

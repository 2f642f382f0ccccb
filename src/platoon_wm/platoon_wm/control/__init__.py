"""Levels 3, 2 and 1, their observer, lane keeping and the guard."""

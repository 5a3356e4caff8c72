"""Terrain-aided navigation with the efficient point-mass filter."""

"""Reserving, from a long frame of triangles to result tables."""

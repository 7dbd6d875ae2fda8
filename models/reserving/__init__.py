"""Reserving. Triangles have shape (origin, age, segment); NaN is a missing or future cell."""

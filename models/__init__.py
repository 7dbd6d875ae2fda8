"""Actuarial mathematics on arrays. NaN marks a value that is unknown or cannot be computed."""

"""Each method's estimate of the ultimate."""

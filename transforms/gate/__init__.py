"""The one way in, for files and frames alike, and the one cut at as_of."""

"""Experience rating."""

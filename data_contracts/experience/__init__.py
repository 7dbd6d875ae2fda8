"""Experience rating's tables and flags."""

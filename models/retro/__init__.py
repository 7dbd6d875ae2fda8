"""Loss-sensitive plans."""

"""Earlier reviews, set beside what followed."""

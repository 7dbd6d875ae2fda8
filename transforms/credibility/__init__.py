"""Credibility."""

"""Ratemaking."""

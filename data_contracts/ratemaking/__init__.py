"""Ratemaking's tables and flags."""

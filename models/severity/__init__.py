"""Claim severity, with each claim's own censoring and truncation."""

"""Reserving's tables and flags."""

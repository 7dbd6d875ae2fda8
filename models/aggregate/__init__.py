"""Aggregate losses and insurance charges."""

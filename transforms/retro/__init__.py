"""Retrospective and large deductible plans."""

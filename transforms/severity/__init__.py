"""Severity curves and increased limit factors."""

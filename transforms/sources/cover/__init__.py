"""The record of policies: who was covered, for what, when, and at what premium."""

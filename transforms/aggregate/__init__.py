"""Losses by risk, and the charge tables made from them."""

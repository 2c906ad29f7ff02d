"""Designs with a known truth, and Monte Carlo studies on them."""

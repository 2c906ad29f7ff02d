"""Saved studies and background jobs."""

"""Checks of a study's assumptions, one to a file, with one result shape."""

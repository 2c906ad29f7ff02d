"""Policies, the searches for them, the order test and the held-out estimate."""

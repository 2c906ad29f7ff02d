"""How often the intervals, maps and checks are right, on designs whose truth is known."""

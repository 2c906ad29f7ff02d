"""The time and memory of a whole analysis, against a yardstick and a literal baseline."""

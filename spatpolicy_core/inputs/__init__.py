"""Files to tables to a validated panel, with its boundaries and neighbours."""

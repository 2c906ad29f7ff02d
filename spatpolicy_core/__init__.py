"""Learn and evaluate policies on district-by-period data with spillover and carryover."""

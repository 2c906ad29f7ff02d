"""From samples, rules and estimates to the tables and notes of a result."""

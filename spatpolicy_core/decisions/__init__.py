"""From an estimate to a decision: comparisons, budgets and next period's list."""

"""VNFs as containers, and their servers' budgets."""

"""Run an algorithm through small cases, and explain what went wrong."""

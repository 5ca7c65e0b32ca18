"""A run's report and its live view."""

"""The content of a run's folder: its tables, its verdicts, and both in words."""

"""olaia compare: algorithms side by side on the same workloads."""

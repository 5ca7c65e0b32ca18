"""The best one-shot placement of a small problem, by a MILP on HiGHS."""

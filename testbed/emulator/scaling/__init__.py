"""Fitting a scenario onto this machine, or refusing it."""

"""Placement algorithms, one to a file. Private: it may change in any release."""

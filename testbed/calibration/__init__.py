"""Measuring and fitting interference. Private: it may change in any release."""

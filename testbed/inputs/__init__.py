"""Scenario files, generators and readers. Private: it may change in any release."""

"""Carries decisions out, and measures. Only `testbed.api` is public."""

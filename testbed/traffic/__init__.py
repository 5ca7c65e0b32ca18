"""Packets, their sender and their sink. Private: it may change in any release."""

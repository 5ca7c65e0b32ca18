"""The slot loop and the migration policies. Private: it may change in any release."""

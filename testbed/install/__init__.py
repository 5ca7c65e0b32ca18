"""Setting a machine up. Private: it may change in any release."""

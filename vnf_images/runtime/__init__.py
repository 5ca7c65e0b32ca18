"""The packet loop that all built-in VNFs share. Private: it may change in any release."""

"""The live-migration demonstration. Private: it may change in any release."""

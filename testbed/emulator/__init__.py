"""The back end with real switches and containers. Private: it may change in any release."""

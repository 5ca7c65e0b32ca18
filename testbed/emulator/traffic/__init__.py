"""The sender and the sink."""

"""From a name or a file, and flags, to a Scenario. Start at `resolve`."""

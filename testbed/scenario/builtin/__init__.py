"""The six use cases, drawn from a seed."""

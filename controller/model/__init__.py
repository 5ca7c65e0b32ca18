"""The slice, its requests, and how a placement scores."""

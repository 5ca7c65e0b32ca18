"""The slice, its requests and how a placement scores. Private: it may change in any release."""

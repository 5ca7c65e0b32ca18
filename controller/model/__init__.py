"""The slice, its requests and the rules that score a placement. Private: it may change in any release."""
